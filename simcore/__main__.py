from simcore.cli import main

main(prog_name="simcore")

"""The app's widgets. This is the only part of simcore that imports Streamlit."""

"""The numbers and the words of the lessons, the glossary and the Weibull converter."""

"""The controls and views of the page of recurrent events."""

"""The study page, and the view of model fits that other pages share."""

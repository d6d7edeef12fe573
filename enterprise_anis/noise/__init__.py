"""The noise of an array, as samples of its posterior."""

"""Tables, exchange formats, figures and the HTML page."""

"""Results for people: sentences, figures and HTML pages."""

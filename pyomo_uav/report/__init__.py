"""A result in, words, figures and pages out."""

"""A result in, words, figures and pages out. ``words`` and ``pages`` are the way in."""

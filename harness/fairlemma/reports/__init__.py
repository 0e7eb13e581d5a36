"""The forms of a report: terminal, JUnit, Markdown, HTML and LaTeX.

Each form is rendered from the typed `Report`, and none reads the text of another. `wording` has the
sentences that they share. Users' names and output are never taken for markup in any of them.
"""

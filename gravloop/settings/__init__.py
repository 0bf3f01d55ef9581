"""Settings files, and the rule by which one author's settings go over another's."""

"""Random problems whose features are drawn together, checked against independent answers.

``python -m tests.stress FIRST COUNT`` checks as many as one likes, on all cores.
"""

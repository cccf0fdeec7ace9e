"""The families of variables and rows from which `model` builds a program.

`copies` holds one agent's variables, and `movement`, `actions` and `detection` add the rows.
`compressed` adds those of the relaxation that covers plans of any length.
"""

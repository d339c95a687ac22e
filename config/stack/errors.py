class StackError(Exception):
    """Something that whoever typed the command can act on. Printed without a traceback."""

"""All of the operator's window that needs no Qt: the connection, its runs, and what there is to show."""

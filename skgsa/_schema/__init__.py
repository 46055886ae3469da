"""What a pickle holds: the names and keys under which private things are stored.

Every string here belongs to the format, and stays when a class or a field is renamed.
A new field needs a default, and a key at the same place. Any other change needs a new
`skgsa._storage.VERSION`.
"""

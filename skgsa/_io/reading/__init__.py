"""From files as people have them to the inputs and outputs of a study."""

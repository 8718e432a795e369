"""Train a tissue model on a lab's labelling protocol, and apply it as the HMRF's prior."""

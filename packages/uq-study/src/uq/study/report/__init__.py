"""The blocks that analyses show their answers in, and their renderers: text and HTML."""

"""The parts of `crossway benchmark`. Each function measures one thing and returns the text to print."""

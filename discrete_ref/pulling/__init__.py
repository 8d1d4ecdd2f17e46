"""What pulls the chain, and how: the device and the loading."""

"""The running agent, which joins all the other folders."""

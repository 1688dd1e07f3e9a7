"""The plumbing of compiled code: how kernels are declared, linked and cached, and a problem as they see it."""

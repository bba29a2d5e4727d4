"""What a partition of unity is made of: kernels, local bases, patches and Shepard weights."""

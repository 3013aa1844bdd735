"""An axisymmetric body that decomposes and recedes. Its physics are those of `ablation`."""

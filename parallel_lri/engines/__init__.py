"""The distributed, tile-fused transform that every scheme runs on."""

"""Spines from a label image.

`stacks` reads it plane by plane, and `runs` keeps it as runs of voxels. `pieces` finds the spines among
those. `voxel_surface` gives each a smooth mesh, which is then measured as any other is.
"""

"""A spine's shape, from a file to a radius to a drag.

`reading` takes a CSV file (`csv_profile`) or a surface (`mesh`) to a `profile`, which is the radius along the
spine. `drag` gives the drag on a vesicle in that channel, and `landscape` tabulates it for the simulation.
"""

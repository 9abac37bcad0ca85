"""What a user should know before trusting a spine's profile.

The names are fixed, so that rows can be filtered.
"""

DOUBTS = {
    "guessed_base": "it is closed, with no cap or dendrite to mark its base, so that is a guess",
    "several_openings": "it has more than one opening or cap, and that farthest from the bulk is the base",
    "bulk_at_base": "most of the spine lies next to its base, so that may be the head's end",
    "fork": "the spine is branched, and the profile follows the longest branch",
    "slab": "its sections are far from round, as when a microscope smears a spine, so it is no channel",
    "volume_mismatch": "the profile's volume is over 15% from the mesh's, so one radius describes it badly",
    "stray_line": "no smooth centre line stays inside the mesh, so the length and the radii are rough",
    "pinched_neck": "the neck's radius is under 15 nm, which is thinner than real necks are",
    "holes": "over a twentieth of the wall was missing and has been filled in",
    "unused_vertices": "vertices that no face uses lie beside its base, so the file may have been cut short",
    "dropped_piece": "the mesh is in pieces, and those that were left out have over a twentieth of its area",
    "inner_shell": "a shell inside it, such as an organelle, is left out, though it may be in the way",
    "odd_size": "a size is odd for a spine, so the unit may be wrong",
    "no_neck": "the table gives a neck that is wider than the head",
    "stub": "the table finds no neck, so it is taken to be as wide as the narrowest part that is known",
    "assumed_neck": "the table has no neck, so its radius is the one that was set for all the spines",
    "detached": "it does not touch the dendrite, so its neck is missing and its base is the nearest point",
    "cut_by_edge": "it reaches the edge of the image, so a part of it may be missing",
    "lost_slice": "it faces another piece across a slice with no label, so it may be a part of one spine",
    "unresolved": "its neck is two voxels wide or less, which is too thin to measure",
}

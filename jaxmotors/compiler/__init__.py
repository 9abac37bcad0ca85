"""How the simulation reaches the compiler. No choice made here changes the physics.

`tuned` holds every use of an undocumented name or option of JAX, and is imported only when it is wanted.
`portable` does the same jobs with the documented interface alone. `forms` says which of the two is in use.
"""

from jaxmotors.versions import watch

watch(__name__, "arrays", "loops", "portable")

"""The keys that say what an outcome means for a launch."""

from mlfrt.keys import Section


class RoleKeys(Section):
    lower_is_better: bool | None = None

    @property
    def direction_declared(self) -> bool:
        return self.lower_is_better is not None

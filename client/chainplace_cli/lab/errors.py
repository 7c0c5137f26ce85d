"""Why a lab cannot do what is asked."""


class LabError(Exception):
    """Its message is for the user."""


class NoLabError(LabError):
    """No lab runs in that folder."""


class RefusedError(LabError):
    """The lab lacks what was named, or its folder is taken."""

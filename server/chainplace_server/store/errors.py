"""How a store fails. The messages are fit for a log or a caller: they hold no password."""


class StoreError(Exception):
    """The store could not do what was asked."""


class NotWrittenError(StoreError):
    """The write certainly did not happen, as on a full disk. The store can still be used."""


class StoreLostError(StoreError):
    """The store is out of reach, or another daemon has it. A write may or may not have happened.

    Nothing in memory can be trusted any longer: open the store again and load it.
    """


class ReplicaLostError(StoreLostError):
    """The database can finish no commit, for any daemon, until a synchronous replica is back."""

    def __str__(self) -> str:
        return (
            "no daemon serves, because the database waits for a synchronous replica; "
            "bring the replica back, or change synchronous_standby_names"
        )


class UnusableStoreError(StoreError):
    """The store is damaged, too new, or someone else's. Trying again will not help."""


class HistoryGoneError(Exception):
    """The revisions that were asked for are no longer kept."""

    def __init__(self, oldest: int) -> None:
        super().__init__(f"the oldest revision that is kept is {oldest}")
        self.oldest = oldest

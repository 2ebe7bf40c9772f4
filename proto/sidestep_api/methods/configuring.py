"""Transactions on the configuration, and announcements."""

import shlex
from typing import TypedDict, Unpack

from google.protobuf.message import Message

from sidestep_api.calling import Call, listed, one, rpc
from sidestep_api.errors import InvalidError
from sidestep_api.v1 import config_pb2 as pb


class Terms(TypedDict, total=False):
    """The fields of CommitOptions."""

    comment: str
    confirm_seconds: int
    one_step: bool


class Configuring:
    @rpc
    def config(self, *, candidate: bool = False, commit: int = 0) -> Call[str]:
        """As TOML: the running configuration, the candidate, or an earlier commit."""
        if candidate and commit:
            raise InvalidError("give either candidate or commit")
        request = (
            pb.GetConfigRequest(commit=commit)
            if commit
            else pb.GetConfigRequest(candidate=candidate)
        )
        return Call(
            request, pb.GetConfigResponse, lambda pages: "".join(page.text for page in pages)
        )

    @rpc
    def configure(self, *edits: str, **terms: Unpack[Terms]) -> Call[pb.Outcome]:
        """Commit these edits alone, such as "set timers hello 2", whatever the candidate holds."""
        if not edits:  # The daemon would commit the candidate, which may be someone else's work.
            raise InvalidError("no edits are given")
        request = pb.CommitRequest(edits=map(_edit, edits), options=pb.CommitOptions(**terms))
        return _outcome(request, pb.CommitResponse)

    @rpc
    def edit(self, *edits: str) -> Call[None]:
        """Change the candidate, which all clients share."""
        request = pb.EditConfigRequest(edits=map(_edit, edits))
        return Call(request, pb.EditConfigResponse, lambda _: None)

    @rpc
    def compare(self, commit: int = 0) -> Call[list[pb.Difference]]:
        """What the candidate changes, or else what has changed since an earlier commit."""
        request = pb.CompareConfigRequest(commit=commit)
        return listed(request, pb.CompareConfigResponse, lambda page: page.differences)

    @rpc
    def validate(self) -> Call[pb.ValidateConfigResponse]:
        """Raise what committing the candidate would raise."""
        return one(pb.ValidateConfigRequest(), pb.ValidateConfigResponse)

    @rpc
    def discard(self) -> Call[pb.DiscardConfigResponse]:
        """Make the candidate equal to the running configuration."""
        return one(pb.DiscardConfigRequest(), pb.DiscardConfigResponse)

    @rpc
    def commit(self, **terms: Unpack[Terms]) -> Call[pb.Outcome]:
        """Commit the candidate."""
        return _outcome(pb.CommitRequest(options=pb.CommitOptions(**terms)), pb.CommitResponse)

    @rpc
    def confirm(self) -> Call[pb.CommitRecord]:
        """Keep a commit that was made with `confirm_seconds`."""
        request = pb.ConfirmRequest()
        return Call(request, pb.ConfirmResponse, lambda replies: replies[-1].commit, unhurried=True)

    @rpc
    def rollback(self, commit: int = 0, **terms: Unpack[Terms]) -> Call[pb.Outcome]:
        """Commit the settings of an earlier commit; by default, of the one before this."""
        request = pb.RollbackRequest(commit=commit, options=pb.CommitOptions(**terms))
        return _outcome(request, pb.RollbackResponse)

    @rpc
    def reload(self, *, force: bool = False, **terms: Unpack[Terms]) -> Call[pb.ReloadResponse]:
        """Read the keys again, and commit the file if it has changed."""
        request = pb.ReloadRequest(force=force, options=pb.CommitOptions(**terms))
        return one(request, pb.ReloadResponse, unhurried=True)

    @rpc
    def set_metric(
        self, link: str, metric: int, **terms: Unpack[Terms]
    ) -> Call[pb.SetMetricResponse]:
        """Commit the metric of the direction that leaves this router, by a loop-free plan."""
        request = pb.SetMetricRequest(link=link, metric=metric, options=pb.CommitOptions(**terms))
        return one(request, pb.SetMetricResponse, unhurried=True)

    @rpc
    def commits(self) -> Call[list[pb.CommitRecord]]:
        """The commits that are kept, newest first."""
        return listed(pb.ListCommitsRequest(), pb.ListCommitsResponse, lambda page: page.commits)

    @rpc
    def latest_commit(self) -> Call[pb.CommitRecord]:
        """The commit that is in force. Unlike `commits`, this does not wait for the disk."""
        return Call(
            pb.ListCommitsRequest(),
            pb.ListCommitsResponse,
            lambda pages: pages[0].commits[0],
            first_only=True,
        )

    @rpc
    def announce(self, *prefixes: str, cost: int = 0) -> Call[pb.AnnounceResponse]:
        """Announce prefixes until they are withdrawn, across restarts too."""
        return one(pb.AnnounceRequest(prefixes=prefixes, cost=cost), pb.AnnounceResponse)

    @rpc
    def withdraw(self, *prefixes: str) -> Call[pb.WithdrawResponse]:
        """Take back what `announce` did."""
        return one(pb.WithdrawRequest(prefixes=prefixes), pb.WithdrawResponse)

    @rpc
    def announced(self) -> Call[list[pb.Announced]]:
        """Every prefix that this router announces, and where it comes from."""
        request = pb.ListAnnouncedRequest()
        return listed(request, pb.ListAnnouncedResponse, lambda page: page.prefixes)


def _outcome(request: Message, reply: type[Message]) -> Call[pb.Outcome]:
    return Call(request, reply, lambda replies: replies[-1].outcome, unhurried=True)


def _edit(line: str) -> pb.Edit:
    """The line is not repeated in an error, in case it holds a key."""
    try:
        verb, *words = shlex.split(line) or [""]
    except ValueError as error:
        raise InvalidError(f"an edit cannot be split into words: {str(error).lower()}") from None
    if verb not in ("set", "delete"):
        raise InvalidError('an edit begins with "set" or "delete", as in "set timers hello 2"')
    return pb.Edit(words=words, delete=verb == "delete")

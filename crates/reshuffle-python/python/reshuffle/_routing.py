"""scikit-learn's metadata routing, from a CV form to its splitter and its scorer."""

from typing import Any, NamedTuple

from sklearn import get_config
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
)


class Metadata(NamedTuple):
    """The keywords for the splitter and for the scorer, with values for all rows."""

    split: dict[str, Any]
    score: dict[str, Any]
    #: Whether the scorer gets the rows' own weights. It does unless it requests otherwise.
    weighs: bool = True


class Search:
    """Comes first among the bases of a CV form."""

    # A splitter that needs the groups requests them itself.
    __metadata_request__fit = {"groups": False}

    cv: Any

    def get_metadata_routing(self) -> Any:
        """Where the metadata of `fit` goes: to the fit itself, to `cv` and to `scoring`."""
        return self._router().add_self_request(self)

    def _scoring_methods(self) -> tuple[str, ...]:
        """The methods that call the scorer."""
        return ("fit",)

    def _scorer_request(self) -> tuple[Any, bool]:
        """What the scorer requests, and whether that leaves the weights open."""
        request = get_routing_for_object(getattr(self, "scoring", None))
        if not isinstance(request, MetadataRequest):
            return request, False
        is_open = request.score.requests.get("sample_weight") is None
        if is_open:
            # Open, it would fail the call. Requested, it would draw weights that `fit` declined.
            request.score.add_request(param="sample_weight", alias=False)
        return request, is_open

    def _router(self) -> Any:
        scoring = MethodMapping()
        for method in self._scoring_methods():
            scoring.add(caller=method, callee="score")
        splitting = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__)
        router.add(splitter=self.cv, method_mapping=splitting)
        return router.add(scorer=self._scorer_request()[0], method_mapping=scoring)

    def _route(self, method: str, params: dict[str, Any], **named: Any) -> Metadata:
        """Sorts a method's further keywords, and its `sample_weight` and `groups`."""
        named = {name: value for name, value in named.items() if value is not None}
        split = {"groups": named["groups"]} if "groups" in named else {}
        if not get_config()["enable_metadata_routing"]:
            if params:
                raise ValueError(
                    f"{type(self).__name__}.{method} got {sorted(params)}; passing on metadata is "
                    "only supported if enable_metadata_routing=True in sklearn.set_config"
                )
            return Metadata(split, {})
        router, weighs = self._router(), self._scorer_request()[1]
        # `fit` has a use of its own for what it names, whereas `score` only passes it on.
        passed = router.consumes(method, named) if method == "fit" or weighs else named
        params = params | {name: named[name] for name in passed}
        router.validate_metadata(method=method, params=params)
        routed = router.route_params(caller=method, params=params)
        split |= routed["splitter"].get("split", {})
        return Metadata(split, dict(routed["scorer"].get("score", {})), weighs)

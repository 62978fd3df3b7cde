"""The `[sample]` section: what is sampled, by which method, and which settings go together."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from stream_sampler.config.values import Count, Duration, Integer, Section, Selector

Method = Literal["uniform", "weighted", "proportional", "cluster"]


class Sample(Section):
    """The `[sample]` section."""

    key: str | list[str] = "key"
    size: Count
    method: Method = "uniform"
    seed: Annotated[Integer, Field(ge=-(2**63), lt=2**63)] | None = None
    weight: str | None = None
    half_life: Annotated[Duration, Field(ge=1)] | None = None
    cluster: str | list[str] | None = None
    per_cluster: Count | None = None
    sizes: dict[str, Count] = Field(default_factory=dict)
    max_keys: Count = 100_000
    drop: list[str] = Field(default_factory=list)

    @field_validator("key", "cluster", "drop", mode="before")
    @classmethod
    def _check_selectors(cls, value: object) -> object:
        texts: list[Any] = value if isinstance(value, list) else [value]
        if not all(isinstance(text, str) for text in texts):
            raise ValueError('must be text such as "value.locale", or a list of such')
        if value != "none" and any(Selector.parse(text).source == "size" for text in texts):
            raise ValueError('"size" can only be a weight')
        return value

    @field_validator("weight")
    @classmethod
    def _check_weight(cls, text: str) -> str:
        Selector.parse(text)
        return text

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        method = f'method = "{self.method}"'
        if self.method in ("weighted", "proportional"):
            if self.weight is None:
                raise ValueError(f'{method} needs a weight, such as "value.clicks" or "size"')
        elif self.weight is not None:
            raise ValueError(
                f"{method} gives everything the same chance, so it takes no weight; "
                'remove weight, or set method to "weighted" or "proportional"'
            )
        if self.half_life is not None and self.method == "cluster":
            raise ValueError(
                f"{method} takes no half_life: a cluster is kept whole, and has no one "
                "timestamp to decay by; use [window] for a current sample"
            )
        if self.half_life is not None and self.method == "proportional":
            raise ValueError(
                f"{method} takes no half_life: chances would no longer be in proportion to "
                'weight; use method = "weighted", or [window]'
            )
        if self.method == "cluster":
            if not self.cluster_selectors:
                raise ValueError(f'{method} needs cluster, such as "value.session"')
        elif self.cluster is not None or self.per_cluster is not None:
            raise ValueError(f'cluster and per_cluster need method = "cluster", not {method}')
        return self

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.key == []:
            raise ValueError('key is an empty list; write key = "none" for one sample of all')
        if self.sizes and self.key == "none":
            raise ValueError('sizes names keys, and key = "none" has none; set size alone')
        for text in self.drop:
            if any(Selector.parse(text).covers(used) for used in self.selectors):
                raise ValueError(
                    f"drop holds {text!r}, which the key, weight or cluster would give away "
                    "in every snapshot; sample by something else, or keep the field"
                )
        return self

    @property
    def key_selectors(self) -> tuple[Selector, ...]:
        return _parse_all(self.key)

    @property
    def cluster_selectors(self) -> tuple[Selector, ...]:
        return _parse_all(self.cluster)

    @property
    def weight_selectors(self) -> tuple[Selector, ...]:
        return _parse_all(self.weight)

    @property
    def drop_selectors(self) -> tuple[Selector, ...]:
        return _parse_all(self.drop)

    @property
    def selectors(self) -> tuple[Selector, ...]:
        """Every place that sampling reads: the key's, then the cluster's, then the weight's."""
        return self.key_selectors + self.cluster_selectors + self.weight_selectors


def _parse_all(texts: str | list[str] | None) -> tuple[Selector, ...]:
    if texts is None or texts == "none":
        return ()
    return tuple(map(Selector.parse, [texts] if isinstance(texts, str) else texts))

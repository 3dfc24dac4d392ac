"""Ids of any plain type as JSON, in which a list stands for a tuple."""

import json
from typing import Any

import numpy as np

from arealfast._errors import InputError
from arealfast.weights._ids import IdArray, describe_site


def _plain(label: Any) -> Any:
    if isinstance(label, tuple):
        return [_plain(part) for part in label]
    if isinstance(label, np.number | np.bool_ | np.str_):
        label = label.item()
    if label is None or type(label) in (str, int, float, bool):
        return label
    raise TypeError(type(label).__name__)


def encode_ids(ids: IdArray) -> list[str]:
    """Return each id as a line of ASCII."""
    encoded: list[str] = []
    try:
        for label in ids.tolist():
            encoded.append(json.dumps(_plain(label)))
    except TypeError as error:
        raise InputError(
            f"A file cannot hold the id of {describe_site(ids, len(encoded))}, which has the type "
            f"{error}. Use text, numbers or tuples of them as ids, or pickle the weights."
        ) from error
    return encoded


def decode_id(label: Any) -> Any:
    """Turn parsed JSON into an id."""
    return tuple(map(decode_id, label)) if isinstance(label, list) else label

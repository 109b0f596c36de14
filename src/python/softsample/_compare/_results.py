"""Findings on their way out of the library, and back into it to be put into words."""

import ctypes
from typing import Any

from .._native import FORMS, FindingStruct, Handle, ResultsStruct, library


def _decoded(finding: FindingStruct) -> dict[str, Any]:
    fields = ((name, getattr(finding, name)) for name, *_ in finding._fields_)
    return {name: x.decode(errors="replace") if isinstance(x, bytes) else x for name, x in fields}


def findings_of(comparison: Handle, count: int) -> list[dict[str, Any]]:
    found = (FindingStruct * count)()
    library.ss_comparison_read(comparison.address, found)
    return [_decoded(finding) for finding in found]


def _encoded(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: x.encode() if isinstance(x, str) else x for name, x in fields.items()}


def written(form: str, findings: list[dict[str, Any]], **about: Any) -> str:
    """`form` is a member of ss_form, and `about` holds the other fields of ss_results."""
    listed = (FindingStruct * len(findings))(*(FindingStruct(**_encoded(f)) for f in findings))
    results = ResultsStruct(ctypes.addressof(listed), len(findings), **_encoded(about))
    what = ctypes.byref(results), FORMS.index(form)
    text = ctypes.create_string_buffer(library.ss_results_write(*what, None, 0) + 1)
    library.ss_results_write(*what, text, len(text))
    return text.value.decode()

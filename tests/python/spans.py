"""Small vocabularies in several spans, as only huge ones are otherwise."""

from unittest import mock

from softsample._library import library
from softsample.torch import _head_library


def spans_of(classes):
    create = _head_library._create

    def with_spans(*given):
        handle = create(*given)
        assert library.ss_output_set_span(handle.address, classes) == 0
        return handle

    return mock.patch.object(_head_library, "_create", with_spans)

"""Small vocabularies in several spans, as only huge ones are otherwise."""

from unittest import mock

from softsample._native import library
from softsample.torch._output_layer import _kernels


def spans_of(classes):
    create = _kernels._create

    def with_spans(*given):
        handle = create(*given)
        assert library.ss_output_set_span(handle.address, classes) == 0
        return handle

    return mock.patch.object(_kernels, "_create", with_spans)

"""Routines that are left unassembled still give their callers the right code."""

import gc

import numba
import numpy as np
import pytest

from claimzoo.core.deferred_compiler import DeferredCompiler, collection_paused

deferred = numba.njit(pipeline_class=DeferredCompiler, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@deferred
def square(x):
    return x * x


@deferred
def sum_of_squares(values):
    total = 0.0
    for value in values:
        total += square(value)
    return total


def test_a_routine_has_no_machine_code_of_its_own_and_serves_two_callers():
    assert numba.njit(lambda values: sum_of_squares(values))(np.arange(4.0)) == 14
    assert numba.njit(lambda values: sum_of_squares(values) + square(3.0))(np.ones(2)) == 11
    (compiled,) = sum_of_squares.overloads.values()
    assert not list(compiled.library.get_defined_functions())


def test_garbage_collection_resumes_after_a_failure():
    with pytest.raises(ZeroDivisionError), collection_paused():
        _ = 1 / gc.isenabled()
    assert gc.isenabled()

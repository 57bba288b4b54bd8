"""A dense problem at one target, and the linear algebra that the searches share."""

from __future__ import annotations

from typing import NamedTuple

from faircell.core.gains import add_scaled, dot
from faircell.core.rows import Rows
from faircell.maxmin.parameters import BLOCKS
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, step, vector_step

_LEAST_PIVOT = 1e-14  # a smaller one could be rounding, where the equations have no solution


class DenseProblem(NamedTuple):
    """A user needs `demand[user, station]` times all that it hears, as a share of the budget."""

    gain: Matrix  # [station, user]
    gain_by_user: Matrix  # [user, station]
    demand: Matrix  # [user, station]; infinite where the link may not serve
    max_users: Indices
    nonzeros: Rows  # of `gain`, then of `gain_by_user`, if most gains are 0; otherwise empty


@step
def _sparse_dot(problem: DenseProblem, row: int, values: Vector) -> float:
    rows = problem.nonzeros
    first, last = rows.start[row], rows.start[row + 1]
    index, gain, total = rows.column[first:last], rows.value[first:last], 0.0
    for entry in range(len(gain)):
        total += gain[entry] * values[index[entry]]
    return total


@step
def over_users(problem: DenseProblem, station: int, values: Vector) -> float:
    """The sum of gain[station, user] * values[user]."""
    if len(problem.nonzeros.start):
        return _sparse_dot(problem, station, values)
    return dot(problem.gain[station], values)


@step
def over_stations(problem: DenseProblem, user: int, values: Vector) -> float:
    """The sum of gain[station, user] * values[station]."""
    if len(problem.nonzeros.start):
        return _sparse_dot(problem, len(values) + user, values)
    return dot(problem.gain_by_user[user], values)


@step
def fill_equations(problem: DenseProblem, association: Indices, matrix: Matrix) -> None:
    """Fill the matrix `I - A` of an association's equations `P = A P + b`."""
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            matrix[row, column] = 1.0 if row == column else 0.0
    for user in range(len(association)):
        station = association[user]
        add_scaled(matrix[station], -problem.demand[user, station], problem.gain_by_user[user])


@vector_step
def _eliminate_four(row: Vector, matrix: Matrix, first: int, factors: Vector) -> None:
    """Subtract four pivots' rows from a row in one pass over it."""
    a, b, c, d = factors[first], factors[first + 1], factors[first + 2], factors[first + 3]
    if a == 0.0 and b == 0.0 and c == 0.0 and d == 0.0:
        return
    one, two, three, four = matrix[first], matrix[first + 1], matrix[first + 2], matrix[first + 3]
    for column in range(len(row)):
        row[column] -= a * one[column] + b * two[column] + c * three[column] + d * four[column]


@step
def invert_equations(matrix: Matrix, scratch: Vector) -> bool:
    """Invert `I - A` in place; false if the association cannot reach the target at any power.

    It can exactly when this is an M-matrix, whose pivots are all positive and need no search.
    """
    count = len(matrix)
    width = BLOCKS.wide_block if count > BLOCKS.cached_rows else 4
    for pivot in range(count):
        pivot_row, first = matrix[pivot], pivot - pivot % width
        if not pivot_row[pivot] > _LEAST_PIVOT:
            return False
        scale, pivot_row[pivot] = 1.0 / pivot_row[pivot], 1.0
        for column in range(count):
            pivot_row[column] *= scale
        end = first + width
        in_block = end <= count  # then the rows outside the block wait for its last pivot
        for row in range(first if in_block else 0, end if in_block else count):
            factor = matrix[row, pivot]
            if row != pivot and factor != 0.0:
                matrix[row, pivot] = 0.0
                add_scaled(matrix[row], -factor, pivot_row)
        for row in range(count if pivot + 1 == end else 0):
            if not first <= row < end:
                for column in range(first, end):
                    scratch[column], matrix[row, column] = matrix[row, column], 0.0
                for column in range(first, end, 4):
                    _eliminate_four(matrix[row], matrix, column, scratch)
    return True

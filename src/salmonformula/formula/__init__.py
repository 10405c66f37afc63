"""The formula language: text to trees and terms. It needs only the standard library, and never runs code."""

from salmonformula.formula.algebra import Scope
from salmonformula.formula.arguments import (
    bind,
    choice,
    column_list,
    constant,
    constants,
    names,
    number,
    numbers,
    switch,
    whole_number,
)
from salmonformula.formula.nodes import (
    Binary,
    Bool,
    Call,
    Index,
    Name,
    Node,
    Number,
    Paren,
    String,
    Unary,
    bare,
    error_at,
    walk,
)
from salmonformula.formula.parser import parse_expression
from salmonformula.formula.program import Formula, Program, parse
from salmonformula.formula.refusals import SPECIALS, plain
from salmonformula.formula.smooths import read_smooth
from salmonformula.formula.stages import Stages
from salmonformula.formula.terms import CallTerm, GroupTerm, Rhs, Smooth, Term

__all__ = [
    "SPECIALS",
    "Binary",
    "Bool",
    "Call",
    "CallTerm",
    "Formula",
    "GroupTerm",
    "Index",
    "Name",
    "Node",
    "Number",
    "Paren",
    "Program",
    "Rhs",
    "Scope",
    "Smooth",
    "Stages",
    "String",
    "Term",
    "Unary",
    "bare",
    "bind",
    "choice",
    "column_list",
    "constant",
    "constants",
    "error_at",
    "names",
    "number",
    "numbers",
    "parse",
    "parse_expression",
    "plain",
    "read_smooth",
    "switch",
    "walk",
    "whole_number",
]

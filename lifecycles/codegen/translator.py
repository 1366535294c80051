"""Translate Python functions to LLVM IR. `lifecycles.codegen.subset` says what they may contain.

It is one pass over each function's syntax tree. Every variable gets memory on the stack, which
LLVM's optimiser then turns into registers.
"""

import ast
import builtins
import inspect
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifecycles.codegen import operations
from lifecycles.codegen.operations import FUNCTIONS, Instructions
from lifecycles.codegen.subset import MARKED
from lifecycles.codegen.values import (
    BOOL,
    DTYPES,
    INT,
    NONE,
    Array,
    Record,
    Static,
    Tuple,
    Type,
    Unsupported,
    Value,
    annotations_of,
    number,
    tuple_of,
    type_of,
)

ENTRY = "entry"

PythonFunction = Callable[..., Any]
_signature = cache(inspect.signature)


class TranslationError(Exception):
    """A function is outside the subset. The message starts with the file and the line."""


def translate(function: PythonFunction) -> str:
    """The IR of a marked function and all that it calls.

    Its way in is `void entry(ptr arguments, ptr result)`. Both have 8 bytes for each register.
    """
    module, (parameters, _) = _Module(), entry_types(function)
    code = Instructions(module.declarations)
    returned = module.call(code, function, operations.unpack(code, "%arguments", 0, parameters))
    operations.pack(code, "%result", returned)
    lines = [f"define void @{ENTRY}(ptr %arguments, ptr %result) nounwind {{"]
    lines += [*code.lines, "ret void", "}"]
    while module.waiting:
        lines += module.waiting.pop().translate()
    return "\n".join([*sorted(module.declarations), *lines])


def entry_types(function: PythonFunction) -> tuple[Tuple, Type]:
    """The types of a function's parameters and of its result."""
    with _located(function, function.__code__.co_firstlineno):
        parameters = [_declared(function, name) for name in _signature(function).parameters]
        return Tuple(tuple(parameters)), _declared(function, "return")


@contextmanager
def _located(function: PythonFunction, line: int) -> Iterator[None]:
    try:
        yield
    except Unsupported as error:
        raise _refusal(function, line, error) from None


def _refusal(function: PythonFunction, line: int, error: Unsupported) -> TranslationError:
    file = function.__code__.co_filename
    return TranslationError(f"{file}:{line}: in `{function.__name__}`, {error}")


def _declared(function: PythonFunction, name: str) -> Type:
    if name not in annotations_of(function):
        raise Unsupported(f"`{function.__name__}` has no annotation for `{name}`")
    return type_of(annotations_of(function)[name])


def _is_generic(function: PythonFunction, parameter: str) -> bool:
    annotation = annotations_of(function).get(parameter)
    return isinstance(annotation, typing.TypeVar) or typing.get_origin(annotation) is Callable


def _require(value: Value, expected: Type, what: str) -> None:
    if value.type != expected:
        raise Unsupported(f"{what} must be {expected}, not {value.type}")


def _struct(value_type: Type) -> str:
    return f"{{{', '.join(value_type.layout)}}}"


class _Module:
    """What the functions of one entry point share."""

    def __init__(self) -> None:
        self.declarations: set[str] = set()
        self.waiting: list[_Function] = []
        self._symbols: dict[tuple[PythonFunction, Type], str] = {}
        self._arrays: dict[str, str] = {}
        self._files: dict[str, dict[tuple[str, int], ast.FunctionDef]] = {}

    def call(self, code: Instructions, function: PythonFunction, arguments: Value) -> Value:
        """Call a function, which is translated later if these types of argument are new to it."""
        key, result = (function, arguments.type), _declared(function, "return")
        if key not in self._symbols:
            self._symbols[key] = f'@"{function.__name__}.{len(self._symbols)}"'
            self.waiting.append(_Function(self, function, self._symbols[key], arguments.type))
        operands, struct = ", ".join(arguments.operands), _struct(result)
        returned = code.emit(f"call {struct} {self._symbols[key]}({operands})")
        parts = (f"extractvalue {struct} {returned}, {n}" for n in range(len(result.layout)))
        return Value(result, tuple(map(code.emit, parts)))

    def constant(self, value: Any) -> Value:
        if value is None:
            return Value(NONE)
        if type(value) is tuple:
            return tuple_of([self.constant(item) for item in value])
        if isinstance(value, np.ndarray):
            return self._constant_array(value)
        if isinstance(value, ModuleType) or (callable(value) and hasattr(value, "__name__")):
            return Value(Static(value))
        return number(value)

    def _constant_array(self, array: NDArray[Any]) -> Value:
        element = next((scalar for scalar, dtype in DTYPES.items() if dtype == array.dtype), None)
        if element is None or array.ndim == 0:
            raise Unsupported(f"a constant cannot be a {array.ndim}D array of {array.dtype}")
        entries = ", ".join(number(entry).operands[0] for entry in array.flat)
        contents = f"[{array.size} x {element.llvm}] [{entries}]"
        symbol = self._arrays.setdefault(contents, f"@array.{len(self._arrays)}")
        self.declarations.add(f"{symbol} = private constant {contents}")
        return Value(Array(element, array.ndim, constant=True), (symbol, *map(str, array.shape)))

    def definition(self, function: PythonFunction) -> ast.FunctionDef:
        """A function's syntax tree. Each file is parsed once."""
        code, source = function.__code__, "".join(MARKED[function].lines)
        if source not in self._files:
            self._files[source] = {
                (node.name, min([node.lineno, *(one.lineno for one in node.decorator_list)])): node
                for node in _definitions(ast.parse(source).body)
            }
        found = self._files[source].get((code.co_name, code.co_firstlineno))
        if found is None:
            raise Unsupported("the source cannot be found")
        return found


def _definitions(statements: list[ast.stmt]) -> Iterator[ast.FunctionDef]:
    for statement in statements:
        if isinstance(statement, ast.FunctionDef):
            yield statement
        yield from _definitions(getattr(statement, "body", []))


class _Function:
    """The translation of one function, for one list of argument types."""

    def __init__(
        self, module: _Module, function: PythonFunction, symbol: str, parameters: Type
    ) -> None:
        self._module, self._function, self._symbol = module, function, symbol
        self._parameters, self._result = parameters, _declared(function, "return")
        self._code = Instructions(module.declarations)
        self._allocations: list[str] = []
        # By name: the variable's type, and the addresses of its memory.
        self._variables: dict[str, Value] = {}
        # The variables that are set on every path to here, or None where no path leads.
        self._assigned: frozenset[str] | None = frozenset()
        self._assigned_at: dict[str, frozenset[str]] = {}
        self._labels = 0
        # For each enclosing loop, where `continue` and `break` go.
        self._loops: list[tuple[str, str]] = []

    def translate(self) -> list[str]:
        function, registers = self._function, range(len(self._parameters.layout))
        arguments = Value(self._parameters, tuple(f"%argument{n}" for n in registers))
        with _located(function, function.__code__.co_firstlineno):
            definition = self._module.definition(function)
            if definition.args.vararg or definition.args.kwarg:
                raise Unsupported("the number of parameters must be fixed")
            for name, value in zip(_signature(function).parameters, arguments.items(), strict=True):
                self._set(name, value)
            self._block(definition.body)
            if self._assigned is not None:
                if self._result != NONE:
                    raise Unsupported("a path reaches the end without `return`")
                self._return(Value(NONE))
        parameters = ", ".join(text for item in arguments.items() for text in _parameter(item))
        attributes = "nounwind alwaysinline" if MARKED[function].inlined else "nounwind"
        head = f"define internal {_struct(self._result)} {self._symbol}({parameters}) {attributes}"
        return [f"{head} {{", *self._allocations, *self._code.lines, "}"]

    # Variables

    def _allocate(self, value_type: Type) -> Value:
        places = []
        for llvm in value_type.layout:
            places.append(f"%place{len(self._allocations)}")
            self._allocations.append(f"{places[-1]} = alloca {llvm}")
        return Value(value_type, tuple(places))

    def _store(self, variable: Value, value: Value) -> None:
        for place, operand in zip(variable.registers, value.operands, strict=True):
            self._code.lines.append(f"store {operand}, ptr {place}")

    def _load(self, variable: Value) -> Value:
        places = zip(variable.type.layout, variable.registers, strict=True)
        loads = (f"load {llvm}, ptr {place}" for llvm, place in places)
        return Value(variable.type, tuple(map(self._code.emit, loads)))

    def _set(self, name: str, value: Value) -> None:
        if name not in self._variables:
            self._variables[name] = self._allocate(value.type)
        _require(value, self._variables[name].type, f"`{name}` keeps its first type, so it")
        self._store(self._variables[name], value)
        if self._assigned is not None:
            self._assigned |= {name}

    def _get(self, name: str) -> Value:
        function, code = self._function, self._function.__code__
        if name in code.co_varnames:
            if self._assigned is not None and name not in self._assigned:
                raise Unsupported(f"`{name}` may be read before it is set")
            return self._load(self._variables[name])
        if name in code.co_freevars:
            return self._module.constant(inspect.getclosurevars(function).nonlocals[name])
        for scope in (function.__globals__, vars(builtins)):
            if name in scope:
                return self._module.constant(scope[name])
        raise Unsupported(f"`{name}` is not defined")

    # Control flow

    def _new_labels(self, count: int) -> list[str]:
        self._labels += count
        return [f"block{n}" for n in range(self._labels - count, self._labels)]

    def _leave(self, instruction: str, *labels: str) -> None:
        """End the present block with an instruction that goes to one of some labels."""
        if (assigned := self._assigned) is not None:
            self._code.lines.append(instruction)
            for label in labels:
                self._assigned_at[label] = assigned & self._assigned_at.get(label, assigned)
        self._assigned = None

    def _jump(self, label: str) -> None:
        self._leave(f"br label %{label}", label)

    def _fork(self, test: Value, yes: str, no: str) -> None:
        self._leave(f"br {test.operands[0]}, label %{yes}, label %{no}", yes, no)

    def _enter(self, label: str) -> None:
        """Start a block. The one before runs on into it, unless it has ended."""
        self._jump(label)
        self._assigned = self._assigned_at.get(label)
        if self._assigned is not None:
            self._code.lines.append(f"{label}:")

    def _branch(self, test: ast.expr, yes: str, no: str) -> None:
        """Go to one of two labels by a condition, of which no more is evaluated than decides it."""
        match test:
            case ast.BoolOp(operator, [*firsts, last]):
                for operand, undecided in zip(firsts, self._new_labels(len(firsts)), strict=True):
                    if isinstance(operator, ast.And):
                        self._branch(operand, undecided, no)
                    else:
                        self._branch(operand, yes, undecided)
                    self._enter(undecided)
                self._branch(last, yes, no)
            case ast.UnaryOp(ast.Not(), operand):
                self._branch(operand, no, yes)
            case _:
                self._fork(operations.convert(self._code, self._value(test), to=BOOL), yes, no)

    def _return(self, value: Value) -> None:
        _require(value, self._result, "the result")
        struct, returned = _struct(self._result), "poison"
        for position, operand in enumerate(value.operands):
            returned = self._code.emit(f"insertvalue {struct} {returned}, {operand}, {position}")
        self._leave(f"ret {struct} {returned}")

    # Statements

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            with _located(self._function, statement.lineno):
                if self._assigned is None:
                    raise Unsupported("no path reaches this statement")
                self._statement(statement)

    def _statement(self, statement: ast.stmt) -> None:
        match statement:
            case ast.Pass() | ast.Expr(ast.Constant(str())):
                pass
            case ast.Expr(expression):
                self._value(expression)
            case ast.Assign(targets, expression):
                value = self._value(expression)
                for target in targets:
                    self._assign(target, value)
            case ast.AugAssign(ast.Name(name), operator, expression):
                operands = self._get(name), self._value(expression)
                self._set(name, operations.binary(self._code, type(operator), *operands))
            case ast.AugAssign(ast.Subscript() as target, operator, expression):
                element = self._locate(target)
                operands = operations.read(self._code, element), self._value(expression)
                result = operations.binary(self._code, type(operator), *operands)
                operations.write(self._code, element, result)
            case ast.Return(returned):
                self._return(self._value(returned) if returned else Value(NONE))
            case ast.If():
                self._if(statement)
            case ast.While(orelse=[]):
                self._while(statement)
            case ast.For(orelse=[]):
                self._for(statement)
            case ast.Continue():
                self._jump(self._loops[-1][0])
            case ast.Break():
                self._jump(self._loops[-1][1])
            case _:
                raise Unsupported(f"this form of {type(statement).__name__} is not supported")

    def _assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self._set(name, value)
            case ast.Subscript():
                operations.write(self._code, self._locate(target), value)
            case ast.Tuple(targets) if len(targets) == len(value.items()):
                for one, item in zip(targets, value.items(), strict=True):
                    self._assign(one, item)
            case _:
                raise Unsupported(f"{value.type} cannot be assigned to `{ast.unparse(target)}`")

    def _locate(self, target: ast.Subscript) -> Value:
        return operations.locate(self._code, self._value(target.value), self._value(target.slice))

    def _if(self, statement: ast.If) -> None:
        yes, no, after = self._new_labels(3)
        self._branch(statement.test, yes, no)
        for label, body in ((yes, statement.body), (no, statement.orelse)):
            self._enter(label)
            self._block(body)
            self._jump(after)
        self._enter(after)

    def _while(self, loop: ast.While) -> None:
        test, body, after = self._new_labels(3)
        self._enter(test)
        if not (isinstance(loop.test, ast.Constant) and loop.test.value is True):
            self._branch(loop.test, body, after)
        self._enter(body)
        self._loop_body(loop.body, test, after)

    def _for(self, loop: ast.For) -> None:
        code, vector = self._code, None
        match loop.iter:
            case ast.Call(callee, arguments, []) if self._value(callee).type == Static(range):
                start, stop, step = _range([self._value(argument) for argument in arguments])
            case _:
                vector = self._value(loop.iter)
                start, stop, step = _range([FUNCTIONS[len](code, vector)])
        counter, (test, body, after) = self._allocate(INT), self._new_labels(3)
        self._store(counter, start)
        self._enter(test)
        index = self._load(counter)
        self._fork(code.test("icmp slt" if step > 0 else "icmp sgt", index, stop), body, after)
        self._enter(body)
        self._store(counter, code.apply("add nsw", index, number(step)))
        self._assign(loop.target, operations.subscript(code, vector, index) if vector else index)
        self._loop_body(loop.body, test, after)

    def _loop_body(self, body: list[ast.stmt], test: str, after: str) -> None:
        self._loops.append((test, after))
        self._block(body)
        self._loops.pop()
        self._jump(test)
        self._enter(after)

    # Expressions

    def _value(self, expression: ast.expr) -> Value:
        try:
            return self._evaluate(expression)
        except Unsupported as error:
            raise _refusal(self._function, expression.lineno, error) from None

    def _evaluate(self, expression: ast.expr) -> Value:
        code = self._code
        match expression:
            case ast.Name(name):
                return self._get(name)
            case ast.Constant(constant):
                return self._module.constant(constant)
            case ast.Attribute(owner, name):
                return self._attribute(self._value(owner), name)
            case ast.Subscript(container, index):
                return operations.subscript(code, self._value(container), self._value(index))
            case ast.Tuple(items):
                return tuple_of([self._value(item) for item in items])
            case ast.BinOp(left, operator, right):
                operands = self._value(left), self._value(right)
                return operations.binary(code, type(operator), *operands)
            case ast.UnaryOp(ast.Not(), operand):
                return self._choice(operand, ast.Constant(False), ast.Constant(True))
            case ast.UnaryOp(sign, operand):
                return operations.unary(code, type(sign), self._value(operand))
            case ast.Compare():
                links = self._comparisons(expression)
                return self._short_circuit(links, len(expression.ops), decisive=False)
            case ast.BoolOp(connective, terms):
                decisive = isinstance(connective, ast.Or)
                return self._short_circuit(map(self._value, terms), len(terms), decisive)
            case ast.IfExp(test, body, orelse):
                return self._choice(test, body, orelse)
            case ast.NamedExpr(target, assigned):
                self._assign(target, value := self._value(assigned))
                return value
            case ast.Call():
                return self._call(expression)
        raise Unsupported(f"{type(expression).__name__} is not supported")

    def _attribute(self, owner: Value, name: str) -> Value:
        if isinstance(owner.type, Static) and hasattr(owner.type.target, name):
            return self._module.constant(getattr(owner.type.target, name))
        return operations.attribute(self._code, owner, name)

    def _comparisons(self, chain: ast.Compare) -> Iterator[Value]:
        """The links of `a < b < c`, each translated when it is asked for. `b` is evaluated once."""
        left = self._value(chain.left)
        for operator, operand in zip(chain.ops, chain.comparators, strict=True):
            right = self._value(operand)
            yield operations.compare(self._code, type(operator), left, right)
            left = right

    def _short_circuit(self, operands: Iterator[Value], count: int, decisive: bool) -> Value:
        """The first of some bools that equals `decisive`, or the last. No more are evaluated."""
        if count == 1:
            return next(operands)
        result, (*laters, after) = self._allocate(BOOL), self._new_labels(count)
        for value, later in zip(operands, [*laters, after], strict=True):
            _require(value, BOOL, "outside a condition, an operand of `and` or `or`")
            self._store(result, value)
            if decisive:
                self._fork(value, after, later)
            else:
                self._fork(value, later, after)
            self._enter(later)
        return self._load(result)

    def _choice(self, test: ast.expr, if_true: ast.expr, if_false: ast.expr) -> Value:
        yes, no, after = self._new_labels(3)
        self._branch(test, yes, no)
        self._enter(yes)
        first = self._value(if_true)
        self._store(result := self._allocate(first.type), first)
        self._jump(after)
        self._enter(no)
        second = self._value(if_false)
        _require(second, first.type, "the value after `else`, like the one before `if`,")
        self._store(result, second)
        self._enter(after)
        return self._load(result)

    def _call(self, call: ast.Call) -> Value:
        callee = self._value(call.func).type
        function = callee.target if isinstance(callee, Static) else None
        arguments = [self._value(argument) for argument in call.args]
        keywords = {keyword.arg or "**": self._value(keyword.value) for keyword in call.keywords}
        if function in FUNCTIONS and not keywords:
            _bind(FUNCTIONS[function], str(callee), [self._code, *arguments], {})
            return FUNCTIONS[function](self._code, *arguments)
        if function not in MARKED:
            raise Unsupported(f"`{ast.unparse(call)}` is not a call that can be compiled")
        passed = []
        for name, given in _bind(function, str(callee), arguments, keywords).items():
            value = given if isinstance(given, Value) else self._module.constant(given)
            if not _is_generic(function, name):
                _require(value, _declared(function, name), f"`{name}` of `{callee}`")
            passed.append(value)
        return self._module.call(self._code, function, tuple_of(passed))


def _bind(
    function: PythonFunction, name: str, arguments: list[Any], keywords: dict[str, Value]
) -> dict[str, Any]:
    """Each parameter's argument or default, in order."""
    try:
        bound = _signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        raise Unsupported(f"`{name}` cannot take these arguments: {error}") from None
    bound.apply_defaults()
    return bound.arguments


def _range(arguments: list[Value]) -> tuple[Value, Value, int]:
    """The start, the stop and the step."""
    operations.require_ints(*arguments)
    match arguments:
        case [stop]:
            return number(0), stop, 1
        case [start, stop]:
            return start, stop, 1
        case [start, stop, step] if step.literal:
            return start, stop, step.literal
    raise Unsupported("`range` takes a stop, or a start and a stop, and a constant step besides")


def _parameter(value: Value) -> list[str]:
    """A value's registers in a function's head. LLVM may load a record's fields at any time."""
    if not isinstance(value.type, Record):
        return value.operands
    size = 8 * sum(len(field.layout) for field in value.type.fields.values())
    return [f"ptr align 8 dereferenceable({size}) {value.register}"]

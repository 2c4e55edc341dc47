"""Writes a Rust module that uses every public item of a release with its signature.

Usage: freeze_api.py target/doc/*.json > xtask/released-api/src/VERSION.rs

The arguments are rustdoc's JSON files, of format 57. See docs/testing.md.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = Any

# Traits that cannot be named, or that no client relies on.
IGNORED_TRAITS = {"Freeze", "Unpin", "UnsafeUnpin", "StructuralPartialEq", "Drop"}


class Crate:
    """The documentation of one crate."""

    def __init__(self, file: Path, public: dict[tuple[str, ...], str]) -> None:
        self.doc: Json = json.loads(file.read_text())
        # The public path of each definition, shared by all crates.
        self.public = public
        public[(file.stem,)] = file.stem
        self.self_type = ""
        self.elided = ""
        self.exports = list(self.walk(self.item(self.doc["root"]), file.stem))
        for path, target in self.exports:
            if str(target) in self.doc["index"] and str(target) in self.doc["paths"]:
                public.setdefault(self.definition(target), path)

    def item(self, key: int) -> Json:
        return self.doc["index"][str(key)]

    def definition(self, key: int) -> tuple[str, ...]:
        return tuple(self.doc["paths"][str(key)]["path"])

    def walk(self, module: Json, prefix: str) -> Iterator[tuple[str, int]]:
        """Each public path, with the item that it names."""
        for item in map(self.item, module["inner"]["module"]["items"]):
            if use := item["inner"].get("use"):
                assert not use["is_glob"], "glob exports are not supported"
                yield f"{prefix}::{use['name']}", use["id"]
            elif "module" in item["inner"]:
                path = f"{prefix}::{item['name']}"
                self.public.setdefault(self.definition(item["id"]), path)
                yield from self.walk(item, path)
            else:
                yield f"{prefix}::{item['name']}", item["id"]

    def path(self, path: Json) -> str:
        parts = self.definition(path["id"])
        if parts in self.public:
            name = self.public[parts]
        elif parts[0] in ("core", "alloc", "std"):
            name = f"std::{parts[1]}::{'atomic::' * ('atomic' in parts)}{parts[-1]}"
        else:
            name = f"{parts[0].removesuffix('_core')}::{parts[-1]}"
        return name + self.arguments(path["args"])

    def arguments(self, args: Json) -> str:
        if not args:
            return ""
        if call := args.get("parenthesized"):
            outer, self.elided = self.elided, ""
            text = f"({', '.join(map(self.type, call['inputs']))}){self.result(call['output'])}"
            self.elided = outer
            return text
        listed = [self.argument(arg) for arg in args["angle_bracketed"]["args"]]
        for constraint in args["angle_bracketed"]["constraints"]:
            value = self.type(constraint["binding"]["equality"]["type"])
            listed.append(f"{constraint['name']} = {value}")
        return f"<{', '.join(listed)}>" if listed else ""

    def argument(self, arg: Json) -> str:
        if "type" in arg:
            return self.type(arg["type"])
        return self.lifetime(arg["lifetime"]) if "lifetime" in arg else str(arg["const"]["expr"])

    def lifetime(self, name: str | None) -> str:
        return self.elided or "'_" if name in (None, "'_") else str(name)

    def result(self, output: Json) -> str:
        return f" -> {self.type(output)}" if output else ""

    def bounds(self, bounds: Json) -> str:
        def one(bound: Json) -> str:
            if "outlives" in bound:
                return self.lifetime(bound["outlives"])
            if "use" in bound:
                return f"use<{', '.join(next(iter(x.values())) for x in bound['use'])}>"
            trait = bound["trait_bound"]
            return ("?" if trait["modifier"] == "maybe" else "") + self.path(trait["trait"])

        return " + ".join(map(one, bounds))

    def type(self, node: Json) -> str:
        ((kind, inner),) = node.items()
        match kind:
            case "resolved_path":
                return self.path(inner)
            case "generic" if inner == "Self":
                return self.self_type
            case "generic" | "primitive":
                return str(inner)
            case "borrowed_ref":
                lifetime = f"{self.lifetime(inner['lifetime'])} ".removeprefix("'_ ")
                target = self.type(inner["type"])
                target = f"({target})" if " + " in target and "<" not in target else target
                return f"&{lifetime}{'mut ' * inner['is_mutable']}{target}"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "tuple":
                return f"({', '.join(map(self.type, inner))}{',' * (len(inner) == 1)})"
            case "impl_trait":
                return f"impl {self.bounds(inner)}"
            case "dyn_trait":
                traits = [self.path(trait["trait"]) for trait in inner["traits"]]
                return "dyn " + " + ".join(traits + [x for x in [inner["lifetime"]] if x])
            case "qualified_path":
                return f"{self.type(inner['self_type'])}::{inner['name']}"
        raise ValueError(f"unsupported type: {kind}")

    def generics(self, *lists: Json, more: str = "") -> tuple[str, str]:
        """The parameters and the `where` clause."""
        declared = [more] if more else []
        for param in (param for each in lists for param in each["params"]):
            name, kind = param["name"], param["kind"]
            if "lifetime" in kind:
                declared.insert(0, name)
            elif "const" in kind:
                declared.append(f"const {name}: {self.type(kind['const']['type'])}")
            elif not kind["type"]["is_synthetic"]:
                declared.append(f"{name}: {self.bounds(kind['type']['bounds'])}".rstrip(": "))
        predicates = [x["bound_predicate"] for each in lists for x in each["where_predicates"]]
        where = ", ".join(f"{self.type(x['type'])}: {self.bounds(x['bounds'])}" for x in predicates)
        return f"<{', '.join(declared)}>" if declared else "", f" where {where}" if where else ""

    def call(self, callee: str, function: Json, *outer: Json) -> str:
        """A function with the same signature that calls this one."""
        inputs = function["sig"]["inputs"]
        borrows_self = bool(inputs) and inputs[0][0] == "self" and "borrowed_ref" in inputs[0][1]
        own = borrows_self and (inputs[0][1]["borrowed_ref"]["lifetime"] or "'this")
        self.elided = own or ""
        result = self.result(function["sig"]["output"])
        listed = []
        for index, (_, node) in enumerate(inputs):
            listed.append(f"a{index}: {self.type(node)}")
            self.elided = ""
        self.elided = ""
        params, where = self.generics(*outer, function["generics"], more="'this" * (own == "'this"))
        named = [
            param["name"]
            for param in function["generics"]["params"]
            if "lifetime" not in param["kind"] and not param["name"].startswith("impl ")
        ]
        callee += f"::<{', '.join(named)}>" if named else ""
        body = f"{callee}({', '.join(f'a{index}' for index in range(len(inputs)))})"
        const = "const " * function["header"]["is_const"]
        return f"{const}fn f{params}({', '.join(listed)}){result}{where} {{ {body} }}"

    def shape(self, path: str, item: Json, kind: Json) -> tuple[str, list[str]]:
        """A pattern for a struct or a variant, and statements that fix the types of its fields."""
        is_open = "non_exhaustive" in item["attrs"]
        if isinstance(kind, str):
            keys = []
        elif "tuple" in kind:
            keys = [key for key in kind["tuple"] if key is not None]
            is_open |= len(keys) < len(kind["tuple"])
        else:
            (named,) = kind.values()
            keys = named["fields"]
            is_open |= named["has_stripped_fields"]
        fields = list(map(self.item, keys))
        bound = [f"{field['name']}: b{index}" for index, field in enumerate(fields)]
        types = [self.type(field["inner"]["struct_field"]) for field in fields]
        checks = [f"let _: &{name} = b{index};" for index, name in enumerate(types)]
        return f"{path} {{ {', '.join(bound + ['..'] * is_open)} }}", checks

    def data(self, path: str, item: Json, inner: Json) -> Iterator[str]:
        """Uses of a struct or an enum."""
        names = [param["name"] for param in inner["generics"]["params"]]
        self.self_type = path + (f"<{', '.join(names)}>" if names else "")
        if "variants" in inner:
            shapes = [
                self.shape(f"{path}::{x['name']}", x, x["inner"]["variant"]["kind"])
                for x in map(self.item, inner["variants"])
            ]
            shapes += [("_", [])] * ("non_exhaustive" in item["attrs"])
        else:
            shapes = [self.shape(path, item, inner["kind"])]
        arms = " ".join(f"{pattern} => {{ {' '.join(checks)} }}" for pattern, checks in shapes)
        if len(shapes) > 1 or shapes[0][1]:
            params, where = self.generics(inner["generics"])
            yield f"fn f{params}(x: &{self.self_type}){where} {{ match x {{ {arms} }} }}"
        traits: dict[tuple[str, str, str], list[str]] = {}
        for block in (self.item(key)["inner"]["impl"] for key in inner["impls"]):
            if block["blanket_impl"] or block["is_negative"]:
                continue
            self.self_type = self.type(block["for"])
            if not block["trait"]:
                for member in map(self.item, block["items"]):
                    name = f"<{self.self_type}>::{member['name']}"
                    yield from self.value(name, member["inner"], block["generics"])
            elif self.definition(block["trait"]["id"])[-1] not in IGNORED_TRAITS:
                key = (*self.generics(block["generics"]), self.self_type)
                traits.setdefault(key, []).append(self.implemented(block))
        for (params, where, name), bounds in traits.items():
            yield f"fn f{params}(x: {name}) -> impl {' + '.join(bounds)}{where} {{ x }}"

    def implemented(self, block: Json) -> str:
        """The trait of an `impl`, with its associated types."""
        trait = self.path(block["trait"]).replace("<&", "<&'static ").replace("'static '", "'")
        for member in map(self.item, block["items"]):
            if assoc := member["inner"].get("assoc_type"):
                opened = f"{trait[:-1]}, " if trait.endswith(">") else f"{trait}<"
                trait = f"{opened}{member['name']} = {self.type(assoc['type'])}>"
        return trait

    def value(self, name: str, inner: Json, *outer: Json) -> Iterator[str]:
        if "function" in inner:
            yield self.call(name, inner["function"], *outer)
        elif constant := inner.get("constant") or inner.get("assoc_const"):
            yield f"const C: {self.type(constant['type'])} = {name};"
        else:
            raise ValueError(f"unsupported item: {name}")

    def trait(self, path: str, inner: Json) -> str:
        """A client's implementation."""
        self.self_type, members = "Self", []
        for member in map(self.item, inner["items"]):
            if "assoc_type" in member["inner"]:
                members.append(f"type {member['name']} = u8;")
                continue
            function = member["inner"]["function"]
            params, where = self.generics(function["generics"])
            inputs = ", ".join(f"{x}: {self.type(node)}" for x, node in function["sig"]["inputs"])
            result = self.result(function["sig"]["output"])
            body = "std::iter::empty()" if "-> impl" in result else "loop {}"
            members.append(f"fn {member['name']}{params}({inputs}){result}{where} {{ {body} }}")
        return f"struct Own; impl {path} for Own {{ {' '.join(members)} }}"

    def uses(self) -> Iterator[str]:
        for path, target in self.exports:
            first = self.public[self.definition(target)]
            if first != path:
                # Both paths must name one item, or else the two globs make the name ambiguous.
                both = f"mod a {{ pub use {path} as X; }} mod b {{ pub use {first} as X; }}"
                yield f"{both} use {{a::*, b::*}}; use X as _;"
                continue
            item = self.item(target)
            ((kind, inner),) = item["inner"].items()
            if kind in ("struct", "enum"):
                yield from self.data(path, item, inner)
            elif kind == "trait":
                yield self.trait(path, inner)
            elif kind == "type_alias":
                yield f"fn f(x: {path}) -> {self.type(inner['type'])} {{ x }}"
            else:
                yield from self.value(path, item["inner"])


def main() -> None:
    public: dict[tuple[str, ...], str] = {}
    crates = [Crate(Path(name), public) for name in sorted(sys.argv[1:])]
    print("//! Written by `xtask/python/freeze_api.py` from a release, and never edited.\n")
    for crate in crates:
        for use in crate.uses():
            print(f"const _: () = {{ {use} }};")


if __name__ == "__main__":
    main()

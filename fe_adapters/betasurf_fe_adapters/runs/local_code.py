"""A user's Python file and the modules beside it, loaded apart from everything else in the process.

Each source is read once, and that copy is both fingerprinted and run, in workers too. So neither an edit
during a campaign, a stale bytecode file nor another study's module of the same name can mislabel a run.
"""

import ast
import sys
import threading
from collections.abc import Iterator, Sequence
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

_IMPORT_STATE = threading.RLock()
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


class LocalCode:
    """Inside `with`, the user's modules can be imported; outside, they leave no trace."""

    def __init__(self, file: Path, sources: dict[Path, bytes] | None = None) -> None:
        self.file = file
        self.sources = sources or {}
        self._folders = [str(file.parent)]  # and any that the code itself adds to sys.path
        self._names: set[str] = set()
        self._foreseen = 0  # how many of the sources were known once the file had loaded
        self._modules: dict[str, ModuleType] = {}

    def __reduce__(self) -> tuple[type["LocalCode"], tuple[Path, dict[Path, bytes]]]:
        return LocalCode, (self.file, self.sources)

    def __enter__(self) -> None:
        _IMPORT_STATE.acquire()
        self._outer_path = sys.path[:]
        self._hidden = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
        sys.modules.update(self._modules)
        sys.path[:0] = self._folders
        sys.meta_path.insert(0, self)

    def __exit__(self, *exception: object) -> None:
        sys.meta_path.remove(self)
        if len(sys.path) != len(self._folders) + len(self._outer_path):
            self._folders = self._own_folders()
        sys.path[:] = self._outer_path
        self._modules = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
        sys.modules.update(self._hidden)
        _IMPORT_STATE.release()

    def load(self) -> ModuleType:
        """Execute the file. Afterwards `sources` holds it and every local module it imports or may import."""
        name = self.file.stem
        if name in sys.modules or not name.isidentifier():
            name = "_user_model"
        spec = spec_from_file_location(name, self.file, loader=_Loader(name, str(self.file), self))
        assert spec is not None
        assert spec.loader is not None
        module = module_from_spec(spec)
        self._names.add(name)
        self._modules = {name: module}
        self.source(self.file)
        self._follow_imports()
        invalidate_caches()
        with self:
            spec.loader.exec_module(module)
        self._follow_imports()  # it may have extended the search path
        self._foreseen = len(self.sources)
        return module

    def loaded_late(self) -> list[Path]:
        """Local modules that were imported after `load`, in some way that it could not foresee."""
        return list(self.sources)[self._foreseen :]

    def source(self, file: Path) -> bytes:
        if file not in self.sources:
            self.sources[file] = file.read_bytes()
        return self.sources[file]

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """The import system's hook: takes charge of the modules found in the user's folders."""
        top = name.partition(".")[0]
        if top in sys.builtin_module_names or (top != name and top not in self._names):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or (top == name and not self._is_local(spec)):
            return None
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, self)
        elif spec.origin is not None:
            return None  # compiled code cannot be loaded twice
        self._names.add(name)
        return spec

    def _own_folders(self) -> list[str]:
        added = [str(folder) for folder in sys.path if folder not in self._outer_path]
        return list(dict.fromkeys(self._folders + added))

    def _is_local(self, spec: ModuleSpec) -> bool:
        place = Path(next(iter(spec.submodule_search_locations or [spec.origin or ""]))).resolve()
        own = {Path(folder).resolve() for folder in self._own_folders()}
        return place.parent in own and _LIBRARY_FOLDERS.isdisjoint(place.parts)

    def _follow_imports(self) -> None:
        """Read every local module that an import statement names, even one inside a function."""
        folders = [Path(folder).resolve() for folder in self._folders]
        folders = [folder for folder in folders if _LIBRARY_FOLDERS.isdisjoint(folder.parts)]
        unread, seen = list(self.sources), set(self.sources)
        while unread:
            file = unread.pop()
            for level, dotted in _imports(self.source(file)):
                if not level and dotted.partition(".")[0] in sys.builtin_module_names:
                    continue
                for folder in file.parents[level - 1 : level] if level else folders:
                    for name, found in _module_files(folder, dotted):
                        if not level:
                            self._names.add(name)
                        if found not in seen:
                            seen.add(found)
                            unread.append(found)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, code: LocalCode) -> None:
        super().__init__(name, path)
        self._code = code

    def get_code(self, fullname: str) -> CodeType:
        file = Path(self.path).resolve()
        return compile(self._code.source(file), file, "exec", dont_inherit=True)


def _imports(source: bytes) -> Iterator[tuple[int, str]]:
    """Each name that may be a module the source imports, with its number of leading dots."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # importing it will say so, with the line
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                yield from ((0, alias.name) for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                yield from ((level, f"{module}.{alias.name}" if module else alias.name) for alias in names)
            case ast.Call(
                func=ast.Name(id="import_module" | "__import__") | ast.Attribute(attr="import_module"),
                args=[ast.Constant(value=str(name)), *_],
            ):
                yield 0, name


def _module_files(folder: Path, dotted: str) -> Iterator[tuple[str, Path]]:
    """The modules under `folder` that importing `dotted` would execute: a, a.b and a.b.c."""
    parts = dotted.split(".")
    for depth in range(1, len(parts) + 1):
        stem = folder.joinpath(*parts[:depth])
        for file in (stem / "__init__.py", stem.parent / f"{stem.name}.py"):
            if file.is_file():
                yield ".".join(parts[:depth]), file.resolve()

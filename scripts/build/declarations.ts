import { dirname, join } from "node:path/posix";
import ts from "typescript";

/**
 * Returns the text of each declaration file that the entries need, by its path from the root. JSR
 * requires every public type to be written out, so this needs no package to be installed.
 */
export function emitDeclarations(entries: string[]): Map<string, string> {
  const outDir = "dist/types";
  const program = ts.createProgram(entries, {
    allowImportingTsExtensions: true,
    declaration: true,
    emitDeclarationOnly: true,
    module: ts.ModuleKind.NodeNext,
    noCheck: true,
    outDir,
    resolveJsonModule: true,
    rootDir: ".",
    strict: true,
    target: ts.ScriptTarget.ESNext,
    types: [],
  });
  const files = new Map<string, string>();
  const { diagnostics } = program.emit(undefined, (path, text) => {
    files.set(path.slice(outDir.length + 1), text.replaceAll(/("\.\.?\/[^"]+)\.ts"/g, '$1.js"'));
  });
  if (diagnostics.length > 0) {
    throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));
  }
  return reachable(files, entries.map((path) => join(path.replace(/\.ts$/, ".d.ts"))));
}

/** Most modules are internal, and no entry's declarations lead to theirs. */
function reachable(files: Map<string, string>, roots: string[]): Map<string, string> {
  const found = new Map<string, string>();
  const paths = new Set(roots);
  for (const path of paths) {
    const text = files.get(path);
    if (text === undefined) throw new Error(`TypeScript did not emit ${path}`);
    found.set(path, text);
    // A doc comment's example may import a file that is not ours.
    const code = text.replaceAll(/\/\*\*.*?\*\//gs, "");
    for (const [, imported] of code.matchAll(/"(\.\.?\/[^"]+)\.js"/g)) {
      paths.add(join(dirname(path), `${imported}.d.ts`));
    }
  }
  return found;
}

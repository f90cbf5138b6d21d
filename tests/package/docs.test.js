import assert from "node:assert/strict";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import jsr from "../../deno.json" with { type: "json" };
import { run } from "../support/program.js";
import { root } from "../support/tools.js";

const pages = ["README.md", ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`)]
  .filter((page) => page.endsWith(".md"))
  .map((page) => ({ page, text: readFileSync(join(root, page), "utf8") }));

Deno.test("the snippets in the manual and in doc comments type-check", async () => {
  const comments = readdirSync(join(root, "src"), { recursive: true })
    .map((name) => `src/${name}`).concat("mod.ts").filter((page) => page.endsWith(".ts"))
    .map((page) => ({
      page,
      text: readFileSync(join(root, page), "utf8").replaceAll(/^ +\* ?/gm, ""),
    }));
  // Deno passes over what deno.json excludes, so these go beside the tests.
  const folder = join(root, "tests", "package", "snippets.tmp");
  const generated = pathToFileURL(join(root, "examples/gen/demo/v1/")).href;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  using _ = { [Symbol.dispose]: () => rmSync(folder, { recursive: true }) };
  const files = [...pages, ...comments].flatMap(({ page, text }) =>
    [...text.matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], at) => {
      const file = join(folder, `${page.replaceAll("/", "-")}.${at + 1}.ts`);
      const linked = code.replaceAll(
        /"[^"]*gen\/(?:demo\/v1\/)?(\w+_pb)\.[jt]s"/g,
        `"${generated}$1.ts"`,
      );
      // Deno passes in silence over a file that it has checked before, so each is made unique.
      writeFileSync(file, `${linked}\nexport {}; // ${crypto.randomUUID()}\n`);
      return file;
    })
  );
  assert(files.length > 30);
  const { code, stderr } = await run(Deno.execPath(), ["check", ...files]);
  assert.equal(stderr.match(/^Check /gm)?.length, files.length, stderr);
  assert.equal(code, 0, stderr);
});

Deno.test("every link in the manual leads somewhere, and the README lists every page", () => {
  const slug = (heading) => heading.toLowerCase().replaceAll(/[^\w -]/g, "").replaceAll(" ", "-");
  for (const { page, text } of pages) {
    for (const [link, path, anchor] of text.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)) {
      const target = path ? join(root, dirname(page), path) : join(root, page);
      assert(existsSync(target), `${page}: ${link}`);
      if (!anchor) continue;
      const headings = [...readFileSync(target, "utf8").matchAll(/^#+ (.*)/gm)];
      assert(headings.some(([, heading]) => slug(heading) === anchor), `${page}: ${link}`);
    }
    assert(page === "README.md" || pages[0].text.includes(`(${page})`), `README.md lacks ${page}`);
  }
});

Deno.test("every page that the code or the alert rules name exists", () => {
  const files = ["src", "monitoring", "examples"].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name))
  ).filter((file) => /\.(tsx?|yml|json)$/.test(file));
  const named = files.flatMap((file) =>
    [...readFileSync(join(root, file), "utf8").matchAll(/\bdocs\/[\w-]+\.md/g)]
      .map(([page]) => ({ file, page }))
  );
  assert(named.length > 0);
  assert.deepEqual(named.filter(({ page }) => !existsSync(join(root, page))), []);
});

Deno.test("every export has a doc comment", async () => {
  const entries = Object.values(jsr.exports).filter((path) => !path.includes("schemas"));
  const { stdout } = await run(Deno.execPath(), ["doc", "--json", ...entries]);
  const symbols = Object.values(JSON.parse(stdout).nodes).flatMap((module) => module.symbols);
  assert(symbols.length > 30);
  const bare = symbols.filter(({ declarations }) =>
    declarations.some(({ declarationKind, kind, jsDoc }) =>
      declarationKind === "export" && kind !== "reference" && !jsDoc?.doc
    )
  );
  assert.deepEqual(bare.map(({ name }) => name), []);
});

/** What `Deno.test` becomes in a bundle for Node. */
import { test } from "node:test";

function denoTest(name, ...rest) {
  const fn = rest.pop();
  test(name, { skip: rest[0]?.ignore }, (t) => fn({ step: (name, step) => t.test(name, step) }));
}

export { denoTest as "Deno.test" };

/** Rewrites everything that is generated and committed. Pass a step's name to run it alone. */
import { generateConsole } from "./generate/console.ts";
import { generateEnvoyRegistry } from "./generate/envoy-registry.ts";
import { generateSchemas } from "./generate/schemas.ts";

// The console's bundle includes the schemas, so it comes last.
const steps: Record<string, () => Promise<void>> = {
  schemas: generateSchemas,
  envoy: generateEnvoyRegistry,
  console: generateConsole,
};

for (const name of Deno.args.length > 0 ? Deno.args : Object.keys(steps)) {
  if (!Object.hasOwn(steps, name)) {
    console.error(`unknown step "${name}": choose from ${Object.keys(steps).join(", ")}`);
    Deno.exit(2);
  }
  await steps[name]();
}

import config from "../../deno.json" with { type: "json" };

/** Runs buf from the pinned dev dependency. */
export async function buf(...args: string[]): Promise<void> {
  const { success } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", `${config.imports["@bufbuild/buf"]}/buf`, ...args],
  }).spawn().status;
  if (!success) throw new Error(`buf ${args.join(" ")} failed`);
}

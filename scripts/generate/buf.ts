/** Runs buf from the pinned dev dependency. */
export async function buf(...args: string[]): Promise<void> {
  const { success } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "npm:@bufbuild/buf@1.76.0/buf", ...args],
  }).spawn().status;
  if (!success) throw new Error(`buf ${args.join(" ")} failed`);
}

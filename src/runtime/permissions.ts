interface DenoLike {
  permissions?: { querySync?(permission: object): { state: string } };
}

/** False where Deno would refuse something, or stop at a prompt. Other runtimes allow all. */
export function denoAllows(permission: { name: string; kind?: string }): boolean {
  const deno = (globalThis as { Deno?: DenoLike }).Deno;
  return !deno || deno.permissions?.querySync?.(permission).state === "granted";
}

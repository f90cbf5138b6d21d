import { base64Encode } from "@bufbuild/protobuf/wire";
import { processState } from "../registry/process-state.ts";
import { isClusterWorker } from "../runtime/identity.ts";

interface Minted {
  token?: string;
  printed: boolean;
  /** Set while the announcement waits for a token. */
  pendingLink?: { console: string | undefined };
}

const minted = processState("token", (): Minted => ({ printed: false }));

/** The process's own token. Throws where randomness is forbidden, as at start-up in workerd. */
export function consoleToken(): string {
  const state = minted();
  state.token ??= base64Encode(crypto.getRandomValues(new Uint8Array(24)), "url");
  if (state.pendingLink) announceToken(state.pendingLink.console);
  return state.token;
}

/** The process's own token, or undefined while it cannot be minted. */
export function consoleTokenIfPossible(): string | undefined {
  try {
    return consoleToken();
  } catch {
    return undefined;
  }
}

/** In a worker of `node:cluster` or PM2, what its operator must know of the token. Otherwise empty. */
export function clusterAdvice(): string {
  if (!isClusterWorker()) return "";
  return "each cluster worker mints its own token, and refuses those of the others: to share one, " +
    "pass it to adminRoutes as access: { token }";
}

/** Prints the token, once a process: now, or else as soon as it can be minted. */
export function announceToken(consoleLink: string | undefined): void {
  const state = minted();
  if (state.printed) return;
  state.pendingLink = undefined;
  const token = consoleTokenIfPossible();
  if (token === undefined) return void (state.pendingLink = { console: consoleLink });
  state.printed = true;
  // On Deno, the first look at `process` takes over 20 ms, so only a refusal gives this advice.
  const advice = "Deno" in globalThis ? "" : clusterAdvice();
  console.error(
    `connect-admin: admin calls need the header "authorization: Bearer ${token}"` +
      (consoleLink ? `\nconnect-admin: the console is at ${consoleLink}#token=${token}` : "") +
      (advice && `\nconnect-admin: ${advice}`),
  );
}

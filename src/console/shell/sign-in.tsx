import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { wasRefusedByApp } from "../../inspect/reading.ts";
import { token, tokenIn } from "../data/address.ts";
import { outage } from "../data/pulse.ts";
import { useStore } from "../data/store.ts";
import { paused } from "../data/waiting.ts";
import { appRefusal } from "../ui/failure-text.ts";
import { Icon } from "../ui/icon.tsx";

const firstTokenHint = "Paste the token, or the whole link, that the server printed as it started.";
const mintedTokenHint = "A server that mints its own token prints a new one each time it starts.";
const appTokenHint = "If the app’s auth is the only guard, paste a token that it accepts.";

export function SignIn(): VNode {
  const { trouble, token: refusedToken } = useStore(outage) ?? {};
  const [unusable, setUnusable] = useState(false);
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => input.current!.select(), [refusedToken]);

  function submit(event: Event): void {
    event.preventDefault();
    const given = tokenIn(input.current!.value);
    setUnusable(given === undefined);
    if (given === undefined) return;
    token.set(given);
    paused.set(false);
  }
  const isAppRefusal = trouble !== undefined && wasRefusedByApp(trouble.error);
  const [title, advice] = isAppRefusal
    ? ["The app’s own auth refused the console", `${appRefusal} ${appTokenHint}`]
    : refusedToken
    ? ["The token was refused", mintedTokenHint]
    : ["This console needs a token", firstTokenHint];
  return (
    <form class="card sign-in" onSubmit={submit}>
      <span class={isAppRefusal || refusedToken ? "bad" : "info"}>
        <Icon name="lock" />
      </span>
      <h1>{title}</h1>
      <p>{advice}</p>
      <input
        ref={input}
        type="password"
        aria-label="Token"
        placeholder="Token"
        autocomplete="off"
        required
      />
      {unusable && <p class="bad" role="alert">A token has only printable ASCII characters.</p>}
      <button type="submit" class="primary">Unlock</button>
      <p class="note">The {isAppRefusal ? "app" : "server"} says: {trouble?.error.rawMessage}</p>
    </form>
  );
}

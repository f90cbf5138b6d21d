import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { token, tokenIn } from "../data/address.ts";
import { outage } from "../data/pulse.ts";
import { useStore } from "../data/store.ts";
import { paused } from "../data/waiting.ts";
import { Icon } from "../ui/icon.tsx";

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
  return (
    <form class="card sign-in" onSubmit={submit}>
      <span class={refusedToken ? "bad" : "info"}>
        <Icon name="lock" />
      </span>
      <h1>{refusedToken ? "The token was refused" : "This console needs a token"}</h1>
      <p>
        {refusedToken
          ? "A server that mints its own token prints a new one each time it starts."
          : "Paste the token, or the whole link, that the server printed as it started."}
      </p>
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
      <p class="note">The server says: {trouble?.error.rawMessage}</p>
    </form>
  );
}

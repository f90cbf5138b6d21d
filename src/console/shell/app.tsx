import type { VNode } from "preact";
import { useEffect, useErrorBoundary, useRef } from "preact/hooks";
import { href, type Route, route } from "../data/address.ts";
import { connection, pulse } from "../data/pulse.ts";
import { useStore } from "../data/store.ts";
import { Notice } from "../ui/panels.tsx";
import { Banners } from "./banners.tsx";
import { findView } from "./sections.ts";
import { Sidebar } from "./sidebar.tsx";
import { SignIn } from "./sign-in.tsx";

export function App(): VNode {
  const current = useStore(route);
  const state = useStore(connection);
  const main = useRef<HTMLElement>(null);
  const place = href(current.path);
  useEffect(() => {
    scrollTo(0, 0);
    // As after a page load, Tab then starts from the top of what is new.
    if (state === "live") main.current!.focus({ preventScroll: true });
  }, [place]);
  return (
    <>
      <Sidebar current={findView(current).section} />
      <main ref={main} tabIndex={-1} class={state}>
        {state === "refused" ? <SignIn /> : (
          <>
            <Banners />
            {pulse.value.time > 0 && <Content key={place} {...current} />}
          </>
        )}
      </main>
    </>
  );
}

function Content(current: Route): VNode {
  const [error] = useErrorBoundary();
  const { View } = findView(current);
  if (error) {
    return (
      <Notice icon="error" tone="bad" title="This view cannot be shown">
        {String(error)}
      </Notice>
    );
  }
  return View ? <View {...current} /> : (
    <Notice icon="absent" title="There is no such page">
      <a href={href([])}>Go to the overview</a>
    </Notice>
  );
}

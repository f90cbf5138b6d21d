import type { VNode } from "preact";
import { useEffect, useErrorBoundary, useRef } from "preact/hooks";
import { href, type Route, route, setQuery } from "../data/address.ts";
import { connection, pulse } from "../data/pulse.ts";
import { chosenId } from "../data/scope.ts";
import { unread } from "../data/sightings.ts";
import { useStore } from "../data/store.ts";
import { Heading, Notice } from "../ui/panels.tsx";
import { InstancesTable } from "../views/instances.tsx";
import { Banners } from "./banners.tsx";
import { findView } from "./sections.ts";
import { Sidebar } from "./sidebar.tsx";
import { SignIn } from "./sign-in.tsx";

export function App(): VNode {
  const current = useStore(route);
  const state = useStore(connection);
  const main = useRef<HTMLElement>(null);
  const place = JSON.stringify(current.path);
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
            <InScope key={place} {...current} />
          </>
        )}
      </main>
    </>
  );
}

/** Gives a view the processes that it can be about, and starts it afresh when they change. */
function InScope(current: Route): VNode | null {
  const { replicas, sole } = useStore(pulse);
  const isSought = useStore(unread).has(chosenId() ?? "");
  const { section, needs } = findView(current);
  // An address that was typed without an instance must not follow its id into the next process.
  useEffect(() => {
    if (needs === "id" && sole?.id && chosenId() === undefined) setQuery("instance", sole.id);
  }, [sole, current.query]);

  if (replicas.length === 0) {
    if (connection.value !== "live") return null;
    if (isSought) {
      return <div class="loading" role="progressbar" aria-label="Finding the process" />;
    }
    return (
      <Notice icon="unplugged" title="The process of this link does not answer here">
        It has stopped, or the balancer does not lead to it. Its ids mean nothing in another
        process. <a href={href([], { instance: "" })}>Go to the overview</a>
      </Notice>
    );
  }
  if (needs && !sole) {
    return (
      <>
        <Heading title={section?.title ?? "Socket"} />
        <InstancesTable note="choose one: each has its own" path={current.path} />
      </>
    );
  }
  return <Content key={sole ? `one ${sole.id}` : "all"} {...current} />;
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

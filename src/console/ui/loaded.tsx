import type { ComponentChildren, VNode } from "preact";
import type { Reading } from "../../inspect/reading.ts";
import { connection } from "../data/pulse.ts";
import { useStore } from "../data/store.ts";
import { failureText } from "./failure-text.ts";
import { Notice } from "./panels.tsx";

/** How a target comes by each service. */
const remedies = {
  channelz: "Servers, channels and sockets come from grpc.channelz.v1.Channelz.",
  health: "Statuses come from grpc.health.v1.Health.",
  Insight: "Figures for each method and call come from the Insight service of adminRoutes(router).",
  reflection: "Services and their schemas come from grpc.reflection.v1.ServerReflection.",
  CSDS: "xDS resources come from CSDS, which a process serves once it has called enableXds().",
};

interface LoadedProps<T> {
  reading: Reading<T> | undefined;
  service: keyof typeof remedies;
  children(value: T): ComponentChildren;
}

/** What a service answered, or else why it did not. */
export function Loaded<T>({ reading, service, children }: LoadedProps<T>): VNode {
  if (useStore(connection) === "unreachable" && !reading) {
    return <Notice icon="unplugged" title="This will be read when the server answers again" />;
  }
  if (!reading) {
    return <div class="loading" role="progressbar" aria-label={`Reading ${service}`} />;
  }
  if (reading.state === "ok") return <>{children(reading.value)}</>;
  if (reading.state === "absent") {
    return (
      <Notice icon="absent" title={`This target has no ${service} service`}>
        {remedies[service]}
      </Notice>
    );
  }
  const [icon, what] = ({
    refused: ["lock", "refuses access"],
    unreachable: ["unplugged", "does not answer"],
    failed: ["error", "failed"],
  } as const)[reading.state];
  return (
    <Notice icon={icon} tone="bad" title={`The ${service} service ${what}`}>
      {failureText(reading.error)}
    </Notice>
  );
}

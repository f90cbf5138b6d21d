import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Frame, ThrownError } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { Badge } from "../../ui/badge.tsx";

/** An error and its causes, each with its stack. The last is the root cause. */
export function Chain({ chain }: { chain: ThrownError[] }): VNode {
  return (
    <ol class="chain">
      {chain.map(({ type, message, code, stack }, at) => (
        <li key={at}>
          <p>
            {at > 0 && (
              <span class="faint">{at === chain.length - 1 ? "Root cause: " : "Caused by: "}</span>
            )}
            <strong class="bad">{type}</strong> {message}{" "}
            {code && <Badge status={code} tone="neutral" />}
          </p>
          <Stack frames={stack} />
        </li>
      ))}
    </ol>
  );
}

/** The app's own frames stand out. The others fold, but for the one that threw. */
function Stack({ frames }: { frames: Frame[] }): VNode | null {
  const [isWhole, setWhole] = useState(false);
  if (frames.length === 0) return null;
  const shown = frames.filter(({ isApp }, at) => isWhole || isApp || at === 0);
  const folded = frames.length - shown.length;
  return (
    <ol class="stack">
      {shown.map((frame, at) => (
        <li key={at} class={frame.isApp ? "app" : ""}>
          <code>
            <b>{frame.function || "(anonymous)"}</b> {frame.file}
            {frame.line > 0 && `:${frame.line}:${frame.column}`}
          </code>
        </li>
      ))}
      {folded > 0 && (
        <li>
          <button type="button" class="quiet" onClick={() => setWhole(true)}>
            Show {folded} more {folded === 1 ? "frame" : "frames"} of packages and the runtime
          </button>
        </li>
      )}
    </ol>
  );
}

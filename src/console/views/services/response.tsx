import type { VNode } from "preact";
import { formatCount, formatDuration } from "../../../inspect/format.ts";
import { Badge } from "../../ui/badge.tsx";
import { Json } from "../../ui/json.tsx";
import { Card, Notice } from "../../ui/panels.tsx";
import type { SentCallState } from "./invoke.ts";

export function ResponseCard(
  { outcome, streaming }: { outcome?: SentCallState; streaming: boolean },
): VNode {
  if (!outcome) {
    return (
      <Card title="Response">
        <Notice icon="empty" title="Nothing has been sent yet" />
      </Card>
    );
  }
  const { messages, received, metadata, end } = outcome;
  const skipped = received - messages.length;
  const note = [
    streaming && `${formatCount(received)} ${received === 1 ? "message" : "messages"}`,
    skipped > 0 && `the newest ${messages.length} shown`,
    end && formatDuration(end.tookMs),
  ];
  return (
    <Card
      title="Response"
      note={note.filter(Boolean).join(" · ")}
      actions={
        <span role="status">
          {end ? <Badge status={end.status} /> : <Badge status="RUNNING" tone="info" />}
        </span>
      }
    >
      <div class={`replies ${streaming ? "following" : ""}`}>
        <div>
          {end?.message && <p class="bad">{end.message}</p>}
          {[...messages, ...end?.details ?? []].map((each, at) => (
            <Json key={skipped + at} value={each} />
          ))}
        </div>
      </div>
      {metadata.length > 0 && (
        <details>
          <summary>Headers and trailers</summary>
          <pre>{metadata.map((entry) => entry.join(": ")).join("\n")}</pre>
        </details>
      )}
    </Card>
  );
}

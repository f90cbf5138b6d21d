import { create, type DescMethod, type Registry, toJsonString } from "@bufbuild/protobuf";
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { isAdminService } from "../../data/transport.ts";
import { Card, Notice } from "../../ui/panels.tsx";
import { invoke, prepare, type SentCallState } from "./invoke.ts";
import { ResponseCard } from "./response.tsx";
import { schemaText } from "./schema.ts";

interface CallProps {
  method: DescMethod;
  registry: Registry;
}

export function CallForm(props: CallProps): VNode {
  const { methodKind, input, output } = props.method;
  return (
    <div class="pair">
      {methodKind === "unary" || methodKind === "server_streaming"
        ? <Caller {...props} />
        : (
          <Notice icon="absent" title="A browser cannot stream requests">
            Call this method with a gRPC tool, such as buf curl or grpcurl.
          </Notice>
        )}
      <Card title="Request schema">
        <pre tabIndex={0}>{schemaText(input)}</pre>
      </Card>
      <Card title="Response schema">
        <pre tabIndex={0}>{schemaText(output)}</pre>
      </Card>
    </div>
  );
}

function Caller({ method, registry }: CallProps): VNode {
  const [typed, setTyped] = useState(() => ({
    json: blankRequest(method),
    metadata: "",
    seconds: method.methodKind === "unary" ? "30" : "",
  }));
  const [mistake, setMistake] = useState("");
  const [outcome, setOutcome] = useState<SentCallState>();
  const call = useRef<AbortController>(undefined);
  useEffect(() => () => call.current?.abort(), []);
  const running = outcome !== undefined && !outcome.end;

  async function send(event: Event): Promise<void> {
    event.preventDefault();
    if (running) return;
    try {
      const request = prepare(typed, method, registry);
      call.current = new AbortController();
      const { signal } = call.current;
      setMistake("");
      setOutcome({ messages: [], received: 0, metadata: [] });
      for await (const each of invoke(method, request, registry, signal)) {
        setOutcome(each);
      }
    } catch (error) {
      setMistake(`Not sent: ${(error as Error).message}`);
    }
  }
  const field = (name: keyof typeof typed) => ({
    value: typed[name],
    spellcheck: false,
    onInput: ({ currentTarget: { value } }: { currentTarget: { value: string } }) =>
      setTyped((old) => ({ ...old, [name]: value })),
  });

  return (
    <>
      <Card
        title="Request"
        note={isAdminService(method.parent.typeName)
          ? "sent with the admin token"
          : "a real call, sent without the admin token"}
      >
        <form
          class="call"
          onSubmit={send}
          onKeyDown={(event) =>
            event.key === "Enter" && (event.ctrlKey || event.metaKey) && send(event)}
        >
          <label>
            Message, as JSON <textarea rows={9} {...field("json")} />
          </label>
          <label>
            Metadata <textarea rows={2} placeholder="name: value" {...field("metadata")} />
          </label>
          {mistake && <p class="bad" role="alert">{mistake}</p>}
          <footer>
            <label>
              Timeout in seconds{" "}
              <input inputMode="decimal" placeholder="none" {...field("seconds")} />
            </label>
            {running && <button type="button" onClick={() => call.current!.abort()}>Cancel</button>}
            <button type="submit" class="primary" aria-disabled={running} title="Ctrl+Enter">
              Send
            </button>
          </footer>
        </form>
      </Card>
      <ResponseCard outcome={outcome} streaming={method.methodKind !== "unary"} />
    </>
  );
}

function blankRequest({ input }: DescMethod): string {
  try {
    return toJsonString(input, create(input), { alwaysEmitImplicit: true, prettySpaces: 2 });
  } catch {
    // A message with a required field has no blank form.
    return "{}";
  }
}

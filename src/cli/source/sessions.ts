import { Http2SessionManager } from "@connectrpc/connect-node";
import type { ClientHttp2Stream, Http2Session } from "node:http2";
import { allowLateRead } from "../../runtime/deno-faults.ts";

/** Connect's session manager, with a quiet way to close. */
export class Sessions extends Http2SessionManager {
  private session: Http2Session | undefined;

  override async request(
    ...[method, path, headers, options]: Parameters<Http2SessionManager["request"]>
  ): Promise<ClientHttp2Stream> {
    // Node's own default leaves the brackets off an IPv6 address.
    const named = { ...headers, ":authority": new URL(this.authority).host };
    const stream = await super.request(method, path, named, options);
    this.session = stream.session;
    allowLateRead(stream, () => !stream.rstCode);
    return stream;
  }

  /** `abort` alone sends an error code, which would end up in the trace that is being inspected. */
  close(): void {
    this.session?.destroy();
    this.abort();
  }
}

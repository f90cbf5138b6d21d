import { create } from "@bufbuild/protobuf";
import { Code, ConnectError, type ServiceImpl } from "@connectrpc/connect";
import {
  type ClientConfig,
  type ClientStatusDiscoveryService,
  type ClientStatusRequest,
  type ClientStatusResponse,
  ClientStatusResponseSchema,
} from "../../../gen/envoy/service/status/v3/csds_pb.ts";
import { sanitize } from "../../envoy/sanitize.ts";

/** `read` gives new messages each time. */
export function csdsService(
  read: () => ClientConfig[],
): ServiceImpl<typeof ClientStatusDiscoveryService> {
  function fetchClientStatus(request: ClientStatusRequest): ClientStatusResponse {
    if (request.nodeMatchers.length > 0) {
      throw new ConnectError(
        "node_matchers must be empty: this service describes its own process only",
        Code.InvalidArgument,
      );
    }
    const config = read();
    if (request.excludeResourceContents) {
      for (const resource of config.flatMap((each) => each.genericXdsConfigs)) {
        resource.xdsConfig = undefined;
      }
    }
    return sanitize(ClientStatusResponseSchema, create(ClientStatusResponseSchema, { config }));
  }
  return {
    fetchClientStatus,
    async *streamClientStatus(requests) {
      for await (const request of requests) yield fetchClientStatus(request);
    },
  };
}

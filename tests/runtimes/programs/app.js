import { adminRoutes } from "connect-admin";
import { Greeter } from "../../../examples/gen/demo/v1/greeter_pb.ts";
import { Echo, echo } from "../../support/echo.js";

/** One service goes before `adminRoutes` and one after. Greet sets the health of "switch". */
export function routes(router) {
  router.service(Echo, echo);
  const { health } = adminRoutes(router);
  router.service(Greeter, {
    greet({ name }) {
      health.setStatus("switch", name);
      return {};
    },
  });
}

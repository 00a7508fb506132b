// Halt, a page that has lost its robot, and the guards as a browser meets them.

import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import { test } from "node:test";
import { assertAccessible, card, openTab, until, withRobot } from "./support.js";

const files = {
  "config/robot.yml": `
lamp: {enabled: true, path: modules.gpio.output.Output, config: {name: lamp, pin: 26}}
gremlin: {enabled: true, path: tests.Gremlin}
`,
};

const button = (page, name) => page.getByRole("button", { name, exact: true });
const lamp = (page) => card(page, "Output_lamp").getByRole("switch");
const isLit = (trace) => trace("gpio").findLast(({ pin }) => pin === 26)?.level;
const isHalted = async (biped) => JSON.parse(await biped("status", "--format", "json")).halted;

test("halt works under a storm of messages, with the log open and bounded", () => withRobot({ files }, async ({ page, trace, biped }) => {
  await lamp(page).click();
  await until(() => isLit(trace));
  await openTab(page, "Log");
  await biped("pub", "storm");
  await page.getByText("came too fast").waitFor();
  await until(async () => (await page.getByRole("listitem").count()) === 200);
  await button(page, "Halt").click();
  await page.getByText("Halted.").waitFor();
  await until(() => isLit(trace) === false);
  assert.equal(await page.getByRole("listitem").count(), 200);
}));

test("resuming takes two steps, and pressing twice is not them", () => withRobot({ files }, async ({ page, trace, biped }) => {
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await until(() => lamp(page).isDisabled());
  await button(page, "Resume…").press("Enter");
  await assertAccessible(page);
  await page.keyboard.press("Enter");
  await button(page, "Resume…").dblclick();
  assert(await isHalted(biped));

  await button(page, "Resume…").click();
  await button(page, "Resume").click();
  await lamp(page).click();
  await until(() => isLit(trace));
}));

test("a halt that fails says so, until one works", () => withRobot({ files }, async ({ page }) => {
  await page.route("**/halt", (route) => route.fulfill({ status: 500, json: { error: "the board is gone" } }), { times: 1 });
  await button(page, "Halt").click();
  await page.getByText(/Halt failed.*the board is gone/).waitFor();
  await assertAccessible(page);
  await page.route("**/halt", (route) => route.abort(), { times: 1 });
  await button(page, "Halt").click();
  await page.getByText(/Halt failed.*cannot be reached/).waitFor();
  await button(page, "Halt").click();
  await page.getByText("Halt failed").waitFor({ state: "hidden" });
}));

test("the page of a frozen robot goes stale, and comes back with it", () => withRobot({ files }, async ({ page, robot, trace }) => {
  const reconnection = page.waitForEvent("websocket");
  robot.kill("SIGSTOP");
  await page.getByText("Not connected.").waitFor();
  assert(await lamp(page).isDisabled());
  assert.match(await page.locator("#cards").evaluate((it) => getComputedStyle(it).filter), /grayscale/);
  await assertAccessible(page);
  const socket = await reconnection;
  robot.kill("SIGCONT");
  await page.getByText("Not connected.").waitFor({ state: "hidden" });
  // The first status may be from before the freeze, and an order with its stamp is refused.
  await socket.waitForEvent("framereceived");
  await socket.waitForEvent("framereceived");
  await lamp(page).click();
  await until(() => isLit(trace));
}));

test("the page stamps its orders, so that one which comes late is refused", () => {
  let delay = 60;
  const prepare = (page) => page.routeWebSocket(/\/ws$/, (near) => {
    const far = near.connectToServer();
    near.onMessage((text) => {
      const order = JSON.parse(text);
      order.stamp.seconds -= delay;
      far.send(JSON.stringify(order));
    });
  });
  return withRobot({ files, prepare }, async ({ page, trace }) => {
    await lamp(page).click();
    await page.getByText("reached the robot too late").waitFor();
    assert(!isLit(trace));
    delay = 0;
    await lamp(page).click();
    await until(() => isLit(trace));
  });
});

test("another halt takes back the question whether to resume", () => withRobot({ files }, async ({ page, biped }) => {
  await biped("halt");
  await button(page, "Resume…").click();
  await biped("halt");
  await button(page, "Resume").waitFor({ state: "hidden" });
}));

test("a replay can only be watched", () => {
  const files = { "config/robot.yml": "pan: {enabled: true, path: modules.actuators.servo.Servo, config: {name: pan, pin: 0, start: 25}}" };
  return withRobot({ files, replay: true }, async ({ page }) => {
    const pan = card(page, "Servo_pan");
    await pan.getByRole("img", { name: "angle 45°" }).waitFor();
    assert(await button(page, "Halt").isHidden());
    assert(await pan.getByRole("slider").isDisabled());
    assert(await pan.getByRole("button", { name: "release" }).isDisabled());
    await until(() => page.evaluate(async () => {
      const { link } = await import("./link.js");
      const order = { type: "work", instance: "Servo_pan", control: "position", value: 100 };
      return link.ask(order).then(() => false, (error) => error.message === "a replay can only be watched");
    }));
  });
});

/** Runs in the browser. */
const opens = (address) => new Promise((resolve) => {
  Object.assign(new WebSocket(address), { onopen: () => resolve(true), onerror: () => resolve(false) });
});

test("without the token nothing is read or done", () => withRobot({ files }, async ({ page, url, biped }) => {
  const { origin, pathname } = new URL(url);
  const socketAt = (base) => `${base.replace("http", "ws")}ws`;
  assert(await page.evaluate(opens, socketAt(url)));
  for (const base of [`${origin}/`, `${origin}${pathname.slice(0, -2)}/`]) {
    const answers = await page.evaluate((base) => Promise.all([fetch(base), fetch(`${base}app.js`), fetch(`${base}halt`, { method: "POST" })])
      .then((all) => all.map(({ ok }) => ok)), base);
    assert.deepEqual(answers, [false, false, false]);
    assert(!(await page.evaluate(opens, socketAt(base))));
  }
  assert(!(await isHalted(biped)));
}));

test("another origin is refused, even with the token", (t) => withRobot({ files }, async ({ page, url, biped }) => {
  const site = http.createServer((_, response) => response.setHeader("content-type", "text/html").end(`<iframe src="${url}"></iframe>`));
  t.after(() => site.close().closeAllConnections());
  await once(site.listen(0, "127.0.0.1"), "listening");
  const other = await page.context().newPage();
  await other.goto(`http://127.0.0.1:${site.address().port}/`);

  assert.equal(await other.frameLocator("iframe").locator("#halt").count(), 0);
  assert(!(await other.evaluate(opens, `${url.replace("http", "ws")}ws`)));
  await other.evaluate((url) => fetch(`${url}halt`, { method: "POST", mode: "no-cors" }).then(() => {}, () => {}), url);
  assert(!(await isHalted(biped)));
  await assert.rejects(other.evaluate((url) => fetch(url), url));
}));

/** A patch of the sky in Lambert's azimuthal equal-area projection about its middle: north up, and the longitude rising to the left. */
import { scaleLinear } from "d3-scale";
import { pixelAt, pixelCentre } from "../../../operators/sphere/healpix.js";
import { RADIANS } from "../../data/angles.js";
import { type Canvas, shade } from "../drawing/canvas.js";
import type { Field } from "../drawing/colour-scale.js";
import type { Point } from "../drawing/coverage.js";
import { formatNumber } from "../drawing/numbers.js";
import type { Box } from "../drawing/panel.js";
import { seenValue } from "./mollweide.js";

/** The middle, and half the picture's width and height on the plane, where a length of 1 is about a radian. */
export interface Zoom {
  readonly latitude: number;
  readonly longitude: number;
  readonly halfWidth: number;
  readonly halfHeight: number;
}

/** Rightwards and upwards. */
function onPlane(middle: Pick<Zoom, "latitude" | "longitude">, latitude: number, longitude: number): Point {
  const east = Math.cos(latitude) * Math.sin(longitude - middle.longitude);
  const along = Math.cos(latitude) * Math.cos(longitude - middle.longitude);
  const north = Math.sin(latitude) * Math.cos(middle.latitude) - along * Math.sin(middle.latitude);
  const out = Math.sin(latitude) * Math.sin(middle.latitude) + along * Math.cos(middle.latitude);
  const scale = Math.sqrt(2 / (1 + out));
  return [-scale * east, scale * north];
}

function onSphere(middle: Zoom, x: number, y: number): { latitude: number; longitude: number } {
  const out = 1 - (x * x + y * y) / 2;
  const scale = Math.sqrt((1 + out) / 2);
  const along = out * Math.cos(middle.latitude) - scale * y * Math.sin(middle.latitude);
  const up = out * Math.sin(middle.latitude) + scale * y * Math.cos(middle.latitude);
  return {
    latitude: Math.atan2(up, Math.hypot(along, scale * x)),
    longitude: middle.longitude + Math.atan2(-scale * x, along),
  };
}

/** A wider patch is better seen on the whole sky. */
const WIDEST = 1.25;
const MARGIN = 1.06;
/** Of the height over the width. */
const SHAPES = { flattest: 0.45, tallest: 0.85 };

/** For the pixels of a RING map that are seen. Absent if they make no patch. */
export function zoomOn(values: Float64Array, isSeen: (value: number) => boolean): Zoom | undefined {
  const nside = Math.sqrt(values.length / 12);
  const pixels: number[] = [];
  for (let pixel = 0; pixel < values.length && pixels.length <= values.length / 2; pixel++)
    if (isSeen(values[pixel])) pixels.push(pixel);
  if (pixels.length === 0 || pixels.length > values.length / 2) return undefined;
  const sum = { x: 0, y: 0, z: 0 };
  for (const pixel of pixels) {
    const { theta, phi } = pixelCentre(nside, pixel);
    sum.x += Math.sin(theta) * Math.cos(phi);
    sum.y += Math.sin(theta) * Math.sin(phi);
    sum.z += Math.cos(theta);
  }
  const middle = { latitude: Math.atan2(sum.z, Math.hypot(sum.x, sum.y)), longitude: Math.atan2(sum.y, sum.x) };
  let across = 0;
  let up = 0;
  for (const pixel of pixels) {
    const { theta, phi } = pixelCentre(nside, pixel);
    const [x, y] = onPlane(middle, Math.PI / 2 - theta, phi);
    across = Math.max(across, MARGIN * Math.abs(x) + 1 / nside);
    up = Math.max(up, MARGIN * Math.abs(y) + 1 / nside);
  }
  const halfWidth = Math.max(across, up / SHAPES.tallest);
  return halfWidth <= WIDEST
    ? { ...middle, halfWidth, halfHeight: Math.max(up, SHAPES.flattest * halfWidth) }
    : undefined;
}

/** One component of a RING map. */
export function zoomed(map: Float64Array, zoom: Zoom, width: number): Field {
  const nside = Math.sqrt(map.length / 12);
  const height = Math.round((width * zoom.halfHeight) / zoom.halfWidth);
  const step = (2 * zoom.halfWidth) / width;
  const values = new Float64Array(width * height).map((_, i) => {
    const { latitude, longitude } = onSphere(
      zoom,
      ((i % width) + 0.5 - width / 2) * step,
      (height / 2 - Math.floor(i / width) - 0.5) * step,
    );
    return seenValue(map[pixelAt(nside, Math.PI / 2 - latitude, longitude)]);
  });
  return { width, height, values };
}

const STEPS = 240;
const LINES = 4;
const LABEL = { size: 12 };

/** In degrees, with the longitudes within half a turn of the middle's. */
function rangesOf(zoom: Zoom): Record<"latitude" | "longitude", [number, number]> {
  const shares = Array.from({ length: 41 }, (_, i) => i / 20 - 1);
  const places = shares.flatMap((x) => shares.map((y) => onSphere(zoom, x * zoom.halfWidth, y * zoom.halfHeight)));
  const rangeOf = (key: "latitude" | "longitude"): [number, number] => {
    const degrees = places.map((place) => place[key] / RADIANS.deg);
    return [Math.min(...degrees), Math.max(...degrees)];
  };
  return { latitude: rangeOf("latitude"), longitude: rangeOf("longitude") };
}

/** Meridians and parallels over the picture in `box`, with their degrees below it and to its left. */
export function drawGraticule(canvas: Canvas, zoom: Zoom, { left, top, right, bottom }: Box): void {
  const scale = (right - left) / (2 * zoom.halfWidth);
  const ranges = rangesOf(zoom);
  const isInside = ([x, y]: Point): boolean => x >= left && x <= right && y >= top && y <= bottom;
  function draw(along: readonly number[], placeAt: (degrees: number) => [number, number]): Point[] {
    const points = Array.from({ length: STEPS + 1 }, (_, i): Point => {
      const [latitude, longitude] = placeAt(along[0] + ((along[1] - along[0]) * i) / STEPS);
      const [x, y] = onPlane(zoom, latitude * RADIANS.deg, longitude * RADIANS.deg);
      return [(left + right) / 2 + scale * x, (top + bottom) / 2 - scale * y];
    });
    // Dashed, so that the map shows through.
    for (let i = 0; i < STEPS; i += 2)
      if (isInside(points[i]) && isInside(points[i + 1])) canvas.stroke(points.slice(i, i + 2), shade(12), 0.6);
    return points.filter(isInside);
  }
  const near = (right - left) / 60;
  for (const longitude of scaleLinear()
    .domain(ranges.longitude)
    .ticks(LINES + 1)) {
    const end = draw(ranges.latitude, (latitude) => [latitude, longitude]).find(([, y]) => y > bottom - near);
    if (end)
      canvas.text(`${formatNumber((longitude + 360) % 360, 6)}°`, end[0], bottom + 14, { ...LABEL, anchor: 0.5 });
  }
  for (const latitude of scaleLinear().domain(ranges.latitude).ticks(LINES)) {
    const end = draw(ranges.longitude, (longitude) => [latitude, longitude]).find(([x]) => x < left + near);
    if (end) canvas.text(`${formatNumber(latitude, 6)}°`, left - 4, end[1] + 4, { ...LABEL, anchor: 1 });
  }
  for (const y of [top, bottom]) canvas.rule(left, y, right, y, shade(11));
  for (const x of [left, right]) canvas.rule(x, top, x, bottom, shade(11));
}

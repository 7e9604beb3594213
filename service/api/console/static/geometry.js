// Rotations and the camera. Quaternions are scalar first and turn the body into the East-North-Up world.

export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

export const scaled = (vector, factor) => vector.map((part) => part * factor);

const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];

export function rotate([w, ...axis], vector) {
  const twice = scaled(cross(axis, vector), 2);
  const turned = cross(axis, twice);
  return vector.map((part, index) => part + w * twice[index] + turned[index]);
}

/** Looks at the origin from `azimuth`, anticlockwise from east, and `elevation`, both in radians. */
export function camera(azimuth, elevation) {
  const level = Math.cos(elevation);
  const toward = [level * Math.cos(azimuth), level * Math.sin(azimuth), Math.sin(elevation)];
  const right = [-Math.sin(azimuth), Math.cos(azimuth), 0];
  const up = cross(toward, right);
  return { toward, project: (point) => [dot(point, right), -dot(point, up)] };
}

/** The six faces of a box about the origin, each with its outward normal and its corners in order. */
export function boxFaces(halfSizes) {
  return [0, 1, 2].flatMap((axis) =>
    [1, -1].map((side) => {
      const point = (a, b) => [0, 1, 2].map((index) => [side, a, b][(index - axis + 3) % 3]);
      const corner = ([a, b]) => point(a, b).map((sign, index) => sign * halfSizes[index]);
      return { normal: point(0, 0), corners: [[1, 1], [1, -1], [-1, -1], [-1, 1]].map(corner) };
    }),
  );
}

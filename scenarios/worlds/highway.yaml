kind: highway
name: highway-env
description: A left turn through highway-env's intersection, among its own drivers. Needs the highway extra.

"""Character images: conversion to grey levels, normalisation, features and rendering of ink."""

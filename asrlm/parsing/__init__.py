"""The five papers' analysis of a sentence: tags, senses, trees and roles."""
